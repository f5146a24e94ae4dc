"""The ageing stage: hot-spot temperatures from loads."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import AGEING_OUTLOOK, ASSET_AGEING
from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.loads import AMBIENT, LOADS
from gridkeeper.models.ageing import ThermalParameters, ageing_rate, temperatures
from gridkeeper.models.arrays import Floats
from gridkeeper.tasks.register import unit_named, units_in_service
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped


def estimate_ageing(context: StageContext) -> None:
    units = units_in_service(context).dropna(subset="rated_kva")
    loads = context.read(LOADS)
    loads["asset_id"] = loads.asset_id.map(unit_named(units))
    units = units.set_index("asset_id")
    ambient = context.read(AMBIENT).groupby("timestamp").temperature_c.mean()
    if ambient.empty:
        context.warn(f"is absent, so {context.settings.ageing.ambient_c} °C is assumed", AMBIENT)
        ambient = pd.Series(context.settings.ageing.ambient_c, index=loads.timestamp[:1])
    rows = []
    for asset_id, readings in loads.sort_values("timestamp").groupby("asset_id"):
        minutes = _minutes(readings.timestamp)
        if len(minutes) < 2:
            continue
        usual_step = np.median(np.diff(minutes))
        steps = np.diff(minutes, prepend=minutes[0] - usual_step)
        covered = np.minimum(steps, usual_step)
        thermal = context.settings.of_class(units.asset_class[asset_id]).thermal
        top_oil, hot_spot = temperatures(
            readings.load_kw.to_numpy() / units.rated_kva[asset_id],
            np.interp(minutes, _minutes(ambient.index), ambient.to_numpy()),
            steps,
            ThermalParameters(**thermal.model_dump()),
        )
        factor = np.average(ageing_rate(hot_spot), weights=covered)
        rows.append((asset_id, top_oil.max(), hot_spot.max(), factor, covered.sum() / steps.sum()))
    if not rows:
        raise StageSkipped("needs loads of a unit in service that has a rated_kva")
    ageing = pd.DataFrame(rows, columns=ASSET_AGEING.column_names)
    context.write(ASSET_AGEING, ageing)
    typical = ageing.ageing_factor.groupby(ageing.asset_id.map(units.asset_class)).transform("median")
    outlook = ageing[["asset_id", "ageing_factor"]].assign(
        years_ahead=0, relative_ageing=ageing.ageing_factor / typical
    )
    context.write(AGEING_OUTLOOK, outlook)
    context.kpi("peak_hot_spot_c", ageing.peak_hot_spot_c.max(), "°C")
    context.conclude(f"The hottest of {len(ageing)} units reached {ageing.peak_hot_spot_c.max():.0f} °C.")


def _minutes(timestamps: pd.Series) -> Floats:
    return np.asarray((timestamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(minutes=1))


AGEING = Stage(
    "ageing",
    "hot-spot temperatures and insulation ageing",
    estimate_ageing,
    requires=(ASSETS, LOADS),
    uses=(EVENTS, AMBIENT),
    writes=(ASSET_AGEING, AGEING_OUTLOOK),
    settings=("ageing", "classes.*.thermal"),
)
