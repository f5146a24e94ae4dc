"""The steps of the ageing stage, and its declaration."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gridkeeper.data.problems import InputError
from gridkeeper.data.store.readings import partitions_with_top_oil
from gridkeeper.data.store.state import open_state, short_digest
from gridkeeper.data.tables.ageing import (
    AGEING_OUTLOOK,
    ASSET_AGEING,
    ASSET_AGEING_MONTHLY,
    ASSET_DEMAND,
    LOAD_MODEL_CHECK,
    THERMAL_FITS,
)
from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.loads import AMBIENT, CABLES, CUSTOMERS, LOADS, METER_REGISTERS, PROFILES
from gridkeeper.models.ageing import cooling_type
from gridkeeper.models.ageing.modelled import ModelledLoad
from gridkeeper.tasks.ageing import findings
from gridkeeper.tasks.ageing.calendar import DAY_US, FIRST_YEAR, Calendar
from gridkeeper.tasks.ageing.comparison import compare_sources
from gridkeeper.tasks.ageing.demand import assign_customers
from gridkeeper.tasks.ageing.history import own_months, publish_history, totals_of
from gridkeeper.tasks.ageing.measured import MeasuredLoad
from gridkeeper.tasks.ageing.modelled import model_load
from gridkeeper.tasks.ageing.outlook import publish_outlook
from gridkeeper.tasks.ageing.registers import loads_of_registers
from gridkeeper.tasks.ageing.simulation import LoadSource, Simulation, Simulator
from gridkeeper.tasks.ageing.top_oil import take_top_oil
from gridkeeper.tasks.ageing.units import read_fleet
from gridkeeper.tasks.ageing.weather import read_weather
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.keys import software_versions
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

# A source that ends this near to the newest is taken to be late, and is waited for; an older one has ended.
_LATENESS_US = 10 * DAY_US


def estimate_ageing(context: StageContext) -> None:
    calendar = Calendar.until(context.as_of, context.timezone)
    fleet = read_fleet(context, calendar)
    software = short_digest(np.array(list(software_versions().values())))
    with open_state(context.state_folder) as state:
        partitions = [*context.partitions(LOADS), *loads_of_registers(context, state.scratch)]
        first_year = min([context.as_of.year - 1, *(each.first.year for each in partitions if each.first)])
        weather = read_weather(context, fleet.units.site_id, max(first_year, FIRST_YEAR))
        fleet, top_oil = take_top_oil(context, calendar, fleet, weather, partitions_with_top_oil(partitions, state))
        simulator = Simulator(context, calendar, fleet, weather, state, software, top_oil)
        measured = MeasuredLoad(simulator, partitions)
        modelled, open_month = _model(simulator, measured.until_us)
        sources: list[LoadSource] = [measured, modelled] if modelled else [measured]
        simulations = [simulator.run(source) for source in sources]
    has_load = np.zeros(fleet.place_count, bool)
    for digests in (each for source in sources for each in source.digests.values()):
        has_load |= digests > 0
    findings.warn_of_register(context, fleet.units[has_load[fleet.units.place]])
    _publish(simulator, simulations, measured, modelled, open_month)


def _model(simulator: Simulator, measured_until_us: int | None) -> tuple[ModelledLoad | None, int]:
    """The load model over twelve complete months and up to last night, and the first month that is not complete."""
    context, calendar = simulator.context, simulator.calendar
    if not (context.has(CUSTOMERS) and context.has(PROFILES)):
        if context.has(CUSTOMERS):
            context.warn("is absent, so no load is modelled from `customers`", PROFILES)
        return None, calendar.first_open_month(measured_until_us or calendar.as_of_begins_us)
    until_us = min(calendar.as_of_begins_us, simulator.weather.until_us or calendar.as_of_begins_us)
    ends_us = [until_us, measured_until_us or until_us]
    open_month = calendar.first_open_month(min(end for end in ends_us if end >= max(ends_us) - _LATENESS_US))
    first_month = min(open_month, calendar.first_open_month(until_us)) - 12
    return model_load(simulator, assign_customers(context, simulator.fleet), first_month, until_us), open_month


def _publish(
    simulator: Simulator,
    simulations: Sequence[Simulation],
    measured: MeasuredLoad,
    modelled: ModelledLoad | None,
    open_month: int,
) -> None:
    context, units = simulator.context, simulator.fleet.units
    if not any(len(each.months) for each in simulations):
        raise StageSkipped(
            f"needs `loads` dated up to as_of ({context.as_of}), or `customers` that can be traced and have a "
            "profile, for a unit that has a rated_kva"
        )
    # The past and the outlook take about as long as each other, and neither warns.
    with ThreadPoolExecutor(1) as beside:
        coming = beside.submit(publish_outlook, simulator, simulations, open_month)
        months = {each.source: own_months(each, each.own) for each in simulations}
        totals = {source: totals_of(each) for source, each in months.items()}
        ageing = publish_history(simulator, months, totals, modelled.lacks_seasons.tolist() if modelled else [])
    outlook = coming.result()
    findings.warn_of_readings(context, measured, totals[measured.name].join(units[["asset_id", "in_service"]]))
    findings.warn_of_ambient(context, simulator.weather, ageing)
    findings.warn_of_results(context, units, ageing, outlook)
    if modelled:
        compare_sources(simulator, months, open_month, outlook)
    findings.report(context, units, ageing, outlook)


def check_inputs(inputs: StageInputs) -> None:
    for name, settings in inputs.settings.classes.items():
        if settings.thermal.cooling is not None and cooling_type(settings.thermal.cooling) is None:
            raise InputError(
                f"classes.{name}.thermal.cooling: '{settings.thermal.cooling}' is unknown; "
                "use distribution_onan, ONAN, ONAF, OF or OD"
            )
    if not any(map(inputs.has, (LOADS, METER_REGISTERS, PROFILES))):
        raise StageSkipped("needs the table `loads`, or `profiles` to go with `customers`")
    if inputs.read(ASSETS).rated_kva.isna().all():
        raise StageSkipped("needs rated_kva in `assets`")


STAGE = Stage(
    "ageing",
    "loads, hot-spot temperatures and insulation ageing",
    estimate_ageing,
    requires=(ASSETS, (LOADS, CUSTOMERS, METER_REGISTERS)),
    uses=(EVENTS, AMBIENT, PROFILES, CABLES),
    writes=(ASSET_AGEING, ASSET_AGEING_MONTHLY, AGEING_OUTLOOK, ASSET_DEMAND, LOAD_MODEL_CHECK, THERMAL_FITS),
    settings=("ageing", "schedule", "classes.*.thermal"),
    precheck=check_inputs,
)
