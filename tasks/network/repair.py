"""Reliability with limited crews, its scenarios, and the order of repair."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.settings.network import BASE_SCENARIO, MAX_STATES, NetworkScenario
from gridkeeper.data.tables.network_results import NETWORK_RELIABILITY, NETWORK_SCENARIOS, REPAIR_PRIORITIES
from gridkeeper.data.wording import count_of, figure, first_few
from gridkeeper.models.arrays import HOURS_PER_YEAR
from gridkeeper.models.network import Component, Outages, RepairProcess, asidi_min
from gridkeeper.models.network.aggregation import most_failures
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, components_in
from gridkeeper.models.network.outages import count_outages, highest_order
from gridkeeper.models.network.reliability import RepairModel, RepairSolution
from gridkeeper.tasks.network.inputs import NetworkInputs
from gridkeeper.tasks.network.labels import outage_labels
from gridkeeper.tasks.network.scenarios import changed_grid, describe
from gridkeeper.tasks.runtime.context import StageContext

_USUAL_STATES = 100_000
_MOST_COMPONENTS = 20_000
_PRIORITY_OUTAGES = 5_000
# The bound counts as loose past this multiple of the estimate, plus a second a year.
_LOOSE = 1.5


def publish_repair(
    context: StageContext, network: NetworkInputs, scenarios: dict[str, NetworkScenario]
) -> pd.DataFrame | None:
    """Returns the rows of `network_reliability`, if there are any."""
    crew_counts = sorted(set(context.settings.network.crew_counts))
    can_fail = np.array([each.failure_rate > 0 for each in network.failures.components], bool)
    components = [each for each in network.failures.components if each.failure_rate > 0]
    if not crew_counts or not components or not (threshold := _choose_threshold(context, components)):
        return None
    network.progress.begin("the order of repair")
    base = RepairModel.of(network.restorer, Outages.up_to(components, threshold), network.profile.blocks)
    best, worst = (context.fan_out(_solve, [(base, crews, sense) for crews in crew_counts]) for sense in (False, True))
    frames = [_figures(base, best).assign(scenario=BASE_SCENARIO, description=describe(NetworkScenario()))]
    # One after the other, so that memory does not grow with their number.
    for name, scenario in scenarios.items():
        network.progress.begin(f"scenario {name}")
        model = _vary(context, network, base, name, scenario)
        solutions = context.fan_out(_solve, [(model, crews, False) for crews in crew_counts])
        frames.append(_figures(model, solutions).assign(scenario=name, description=describe(scenario)))
    rows = pd.concat(frames, ignore_index=True).assign(load_basis=network.profile.basis)
    changes = rows.asidi_min - np.tile(frames[0].asidi_min, len(frames))
    context.write(NETWORK_SCENARIOS, rows.assign(asidi_change_min=changes)[NETWORK_SCENARIOS.column_names])
    _warn_of_hidden_shed(context, rows)

    at_worst = _figures(base, worst)
    reliability = rows[: len(crew_counts)].assign(
        worst_asidi_min=at_worst.asidi_min, worst_asidi_min_upper=at_worst.asidi_min_upper
    )
    context.write(NETWORK_RELIABILITY, reliability[NETWORK_RELIABILITY.column_names])
    _publish_priorities(context, network.failures.table[can_fail], base.process, best)
    if unsettled := [*rows.scenario[~rows.is_settled], *([] if at_worst.is_settled.all() else ["the worst order"])]:
        context.warn(f"the repair model of {first_few(unsettled)} did not converge; its bounds hold, but are wider")
    _report(context, reliability, can_narrow=highest_order(components, MAX_STATES) > threshold)
    return reliability


def _warn_of_hidden_shed(context: StageContext, rows: pd.DataFrame) -> None:
    """Load that a scenario sheds all year cannot be lost in an outage too, so its ASIDI may even fall."""
    intact_mwh = rows.intact_shed_mwh_per_year
    if len(worse := rows.scenario[intact_mwh > intact_mwh.iloc[0] + HOURS_PER_YEAR * NEGLIGIBLE_MW]):
        context.warn(
            f"in the scenario {first_few(worse)} the intact grid sheds more than today, which asidi_min and "
            "asidi_change_min leave out; read intact_shed_mwh_per_year in `network_scenarios` beside them"
        )


def _choose_threshold(context: StageContext, components: list[Component]) -> int:
    settings = context.settings.network
    if len(components) > _MOST_COMPONENTS:
        context.warn(
            f"the repair model is left out, as {len(components):,} components can fail and it takes at most "
            f"{_MOST_COMPONENTS:,}; study one crew's district at a time, or set network.crew_counts = []"
        )
        return 0
    fitting = highest_order(components, settings.max_states)
    wanted = settings.threshold or max(highest_order(components, min(_USUAL_STATES, settings.max_states)), 2)
    if fitting < min(wanted, most_failures(components)):
        context.warn(
            f"the repair model would have {count_outages(components, wanted):,} states at threshold {wanted}, and "
            f"network.max_states is {settings.max_states:,}; "
            + (f"the threshold is lowered to {fitting}" if fitting else "raise it to get `network_reliability`")
        )
    return min(fitting, wanted)


def _vary(
    context: StageContext, network: NetworkInputs, base: RepairModel, name: str, scenario: NetworkScenario
) -> RepairModel:
    settings, outages = context.settings.network, base.process.outages
    grid = changed_grid(network.topology, name, scenario)
    components = components_in(grid, outages.components, scenario.failure_rate_factor, scenario.travel_hours)
    if scenario.demand_factor == 1 and not scenario.added_circuits:
        return replace(
            base, process=RepairProcess(replace(outages, components=tuple(components)), base.process.shed_mw)
        )
    # A scenario keeps the base's threshold, or their difference would not be its effect alone.
    threshold = highest_order(components, 2 * settings.max_states)
    threshold = threshold if base.process.is_exact else min(threshold, outages.order)
    return RepairModel.of(network.restorer.variant(grid), Outages.up_to(components, threshold), network.profile.blocks)


def _solve(job: tuple[RepairModel, int, bool]) -> RepairSolution:
    return RepairModel.solve(*job)


def _figures(model: RepairModel, solutions: list[RepairSolution]) -> pd.DataFrame:
    outages, is_exact = model.process.outages, model.process.is_exact
    minutes_per_mw = asidi_min(1.0, model.mean_load_mw)
    lower_mw, upper_mw, estimate_mw = model.switching_mw + np.transpose(
        [
            (each.bound.lower_mw, each.bound.upper_mw, (each.estimate.lower_mw + each.estimate.upper_mw) / 2)
            for each in solutions
        ]
    )
    upper_mw = np.minimum(upper_mw, model.mean_load_mw)
    estimate_mw = np.minimum(estimate_mw, upper_mw)
    return pd.DataFrame(
        {
            "crew_count": [each.crews for each in solutions],
            "asidi_min_lower": minutes_per_mw * lower_mw if is_exact else np.nan,
            "asidi_min_upper": minutes_per_mw * upper_mw,
            "asidi_min": minutes_per_mw * estimate_mw,
            "energy_not_supplied_mwh_per_year": HOURS_PER_YEAR * estimate_mw,
            "intact_shed_mwh_per_year": HOURS_PER_YEAR * model.intact_shed_mw,
            "model": "exact" if is_exact else "aggregated",
            "threshold": outages.order,
            "states": len(outages) + (0 if is_exact else most_failures(outages.components)),
            "is_settled": [each.is_settled for each in solutions],
        }
    )


def _publish_priorities(
    context: StageContext, table: pd.DataFrame, process: RepairProcess, solutions: list[RepairSolution]
) -> None:
    outages, frames = process.outages, []
    settings = context.settings.network
    order = settings.priority_order or highest_order(outages.components, _PRIORITY_OUTAGES)
    order = max(min(order, highest_order(outages.components, settings.max_contingencies)), 2)
    shed_mw = outages.by_level(process.shed_mw)
    for crews, policy in ((each.crews, each.estimate) for each in solutions):
        for count in range(2, min(order, outages.order) + 1):
            failed, benefit_mw = outages.levels[count].failed, policy.benefit_mw[count]
            ranking = np.argsort(-benefit_mw, axis=1, kind="stable")
            rows = table[["kind", "component_id"]].iloc[np.take_along_axis(failed, ranking, 1).ravel()]
            priority = np.tile(np.arange(count) + 1, len(failed))
            frames.append(
                rows.assign(
                    crew_count=crews,
                    outage=outage_labels(table.component_id, failed).repeat(count).array,
                    overlapping_failures=count,
                    priority=priority,
                    repair_now=priority <= crews,
                    benefit_mw=np.take_along_axis(benefit_mw, ranking, 1).ravel(),
                    mean_shed_mw=shed_mw[count].repeat(count),
                )
            )
    context.write(REPAIR_PRIORITIES, pd.concat(frames) if frames else [])


def _report(context: StageContext, reliability: pd.DataFrame, can_narrow: bool) -> None:
    for row in reliability.itertuples():
        scope = count_of(row.crew_count, "crew")
        context.kpi("asidi_min", row.asidi_min, "min/year", scope, row.asidi_min_lower, row.asidi_min_upper)
    loose = reliability[reliability.asidi_min_upper > _LOOSE * reliability.asidi_min + 1 / 60]
    if len(loose):
        row = loose.iloc[0]
        is_void = row.asidi_min_upper > 0.9 * 60 * HOURS_PER_YEAR
        context.warn(
            f"with {count_of(row.crew_count, 'crew')}, asidi_min is about {figure(row.asidi_min)} but its bound "
            f"is {figure(row.asidi_min_upper)}, as outages past the threshold of {row.threshold} are charged the "
            "whole load and the slowest repairs; "
            + ("rely on the estimate" if is_void or not can_narrow else "a higher network.threshold narrows the gap"),
            severity="warning" if is_void or can_narrow else "info",
        )
