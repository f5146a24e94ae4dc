"""The risk stage: each unit's failure probability, and the one definition of what its failure costs."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.downtime import DOWNTIME_OUTLOOK
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.data.tables.network_results import NETWORK_OUTLOOK
from gridkeeper.data.tables.risk import ASSET_RISK, CONSEQUENCE_OUTLOOK
from gridkeeper.data.wording import count_of, money, some
from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR
from gridkeeper.models.hazard import FailureModel, Units, expected_failures, remaining_life_years, survival
from gridkeeper.tasks.fleet import FLEET_SETTINGS, FLEET_TABLES, ClassFleet, is_beyond_records, load_fleet
from gridkeeper.tasks.register import by_scope, cost_per_customer_min, is_among
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage

_SUPPLY_RATES = ["lost_load_cost_per_year", "lost_security_cost_per_year"]
_NETWORK_COSTS = ["interruption_cost", "congestion_cost_per_year", *_SUPPLY_RATES]
_IMPACT = ASSET_NETWORK_IMPACT.only("asset_id", "component_id", "wait_days", *_NETWORK_COSTS)
_OUTLOOK = NETWORK_OUTLOOK.only("kind", "component_id", "years_ahead", *_NETWORK_COSTS)
_WAITS = DOWNTIME_OUTLOOK.only("asset_class", "years_ahead", "wait_days")
NETWORK_TABLES = (_IMPACT, _OUTLOOK, _WAITS)
"""A stage that calls `impact_by_year` and `price_failures` lists these under `uses`."""
_PARTS = ["failure_cost", "safety_cost", "environmental_cost", "interruption_cost", "congestion_cost"]
_UNITS_PER_JOB = 8192


def assess_risk(context: StageContext) -> None:
    impact, of_classes, outlooks = impact_by_year(context), [], []
    for fleet in load_fleet(context):
        by_year = price_failures(context, fleet.asset_class, fleet.assets, impact)
        coming = coming_year(by_year)
        _name_gaps(context, fleet, coming, impact)
        of_classes.append(coming.join(_prospects(context, fleet)))
        outlooks.append(_changing(by_year)[CONSEQUENCE_OUTLOOK.column_names])
    risks, outlook = pd.concat(of_classes, ignore_index=True), pd.concat(outlooks, ignore_index=True)
    context.write(CONSEQUENCE_OUTLOOK, outlook)
    risks["risk"] = risks.expected_failures_1y * risks.consequence
    risks["risk_rank"] = risks.risk.rank(ascending=False, method="first").astype("Int64")
    context.write(ASSET_RISK, risks)
    currency = context.settings.currency
    for scope, rows in by_scope(risks):
        context.kpi("expected_failures_1y", rows.expected_failures_1y.sum(), "failures", scope)
        if rows.risk.notna().any():
            context.kpi("risk_per_year", rows.risk.sum(), f"{currency}/year", scope)
    expected, units = risks.expected_failures_1y.sum(), count_of(len(risks), "unit")
    finding = f"{expected:,.1f} failures are expected within a year among {units}"
    if risks.risk.sum() > 0:
        worst = risks.loc[risks.risk.idxmax()]
        finding += f", a risk of {money(risks.risk.sum(), currency)}; {worst.asset_id} carries most, {worst.risk:,.0f}"
    context.conclude(f"{finding}.{_growth(risks, outlook, currency)}")


def impact_by_year(context: StageContext) -> pd.DataFrame:
    """The network's costs for each linked unit and year ahead."""
    today, outlook = context.read(_IMPACT), context.read(_OUTLOOK).query("kind == 'branch'")
    if outlook.empty:
        return today.assign(years_ahead=1)
    return today.drop(columns=_NETWORK_COSTS).merge(outlook, on="component_id")


def _growth(risks: pd.DataFrame, outlook: pd.DataFrame, currency: str) -> str:
    last = outlook[outlook.years_ahead == outlook.years_ahead.max()].set_index("asset_id").consequence
    later = (risks.expected_failures_1y * risks.asset_id.map(last).fillna(risks.consequence)).sum()
    if abs(later - risks.risk.sum()) <= 0.01 * risks.risk.sum():
        return ""
    return f" In year {outlook.years_ahead.max()} the same failures would cost {money(later, currency)}."


def _changing(by_year: pd.DataFrame) -> pd.DataFrame:
    """The rows of the units whose costs are not the same in every year."""
    of_several_years = by_year[by_year.asset_id.duplicated(keep=False)]
    costs = ["interruption_cost", "congestion_cost", "congestion_cost_per_year", "waiting_cost_per_year"]
    return of_several_years[of_several_years.groupby("asset_id")[costs].transform("nunique").max(axis=1) > 1]


def _prospects(context: StageContext, fleet: ClassFleet) -> pd.DataFrame:
    model, units = fleet.model, fleet.units
    jobs = [(model, units.take(slice(at, at + _UNITS_PER_JOB))) for at in range(0, len(units), _UNITS_PER_JOB)]
    prospects = pd.concat(context.fan_out(_predict, jobs), ignore_index=True)
    is_beyond = is_beyond_records(
        units.age_years + prospects.remaining_life_years, fleet.assets.oldest_recorded_age_years
    )
    prospects.loc[is_beyond, "remaining_life_years"] = np.nan
    prospects = prospects.join(fleet.assets[["age_assumed", "frailty"]])
    if model.conditions.sojourns:
        prospects["likeliest_condition"] = fleet.likeliest_conditions()
        prospects["condition_probability"] = units.condition_probabilities.max(axis=1)
    return prospects


def _predict(job: tuple[FailureModel, Units]) -> pd.DataFrame:
    model, units = job
    probability = 1 - survival(model, units, 1.0)[:, 0]
    return pd.DataFrame(
        {
            "age_years": units.age_years,
            "acceleration_factor": units.acceleration[:, 0],
            "electrical_age_years": units.electrical_age_years,
            "failure_probability_1y": probability,
            "expected_failures_1y": expected_failures(model, units, 1.0)[:, 0] if model.repaired else probability,
            "remaining_life_years": remaining_life_years(model, units),
        }
    )


def price_failures(context: StageContext, asset_class: str, assets: pd.DataFrame, impact: pd.DataFrame) -> pd.DataFrame:
    """By unit and year ahead. A part that lacks a setting or an input is NaN, and adds nothing."""
    settings = context.settings.of_class(asset_class)
    own = assets[["asset_id", "asset_class", "failure_cost", "customers", "congestion_cost_per_year"]]
    rows = own.merge(impact, how="left", on="asset_id", suffixes=("", "_in_network"))
    rows = _with_waits(context, asset_class, rows, last_network_year=impact.years_ahead.max() if len(impact) else 1)
    outage_days = _or_nan(settings.outage_days) + rows.wait_days
    supply_rate = rows[_SUPPLY_RATES].sum(axis=1, min_count=1)
    # The network's cost of an interruption may already hold the coming year's wait.
    further_days = (rows.wait_days - rows.wait_days_in_network.fillna(0)).where(outage_days.notna())
    by_network = rows.interruption_cost + (supply_rate * further_days / CONGESTION_DAYS_PER_YEAR).fillna(0)
    price = cost_per_customer_min(context, rows)
    by_customers = rows.customers.astype(float) * _or_nan(settings.interruption_min) * price
    congestion_rate = rows.congestion_cost_per_year.fillna(rows.congestion_cost_per_year_in_network)
    rows = rows[["asset_id", "asset_class", "failure_cost", "years_ahead"]].assign(
        safety_cost=_or_nan(settings.safety_cost),
        environmental_cost=_or_nan(settings.environmental_cost),
        interruption_cost=by_network.clip(lower=0).where(rows.component_id.notna(), by_customers),
        congestion_cost=congestion_rate * outage_days / CONGESTION_DAYS_PER_YEAR,
        congestion_cost_per_year=congestion_rate,
        outage_days=outage_days,
        waiting_cost_per_year=congestion_rate.add(supply_rate, fill_value=0),
    )
    return rows.assign(consequence=rows[_PARTS].sum(axis=1, min_count=1))


def _with_waits(context: StageContext, asset_class: str, rows: pd.DataFrame, last_network_year: int) -> pd.DataFrame:
    """With each year's wait for a spare. All units whose costs may change get a row for the same years."""
    waits = context.read(_WAITS).sort_values("years_ahead")
    own_days = waits.wait_days[waits.asset_class == asset_class].to_numpy(float)
    rows = rows.rename(columns={"wait_days": "wait_days_in_network"})
    rows["years_ahead"] = rows.years_ahead.fillna(1).astype(int)
    may_change = rows.component_id.notna() | (rows.congestion_cost_per_year.notna() & (len(own_days) > 0))
    years = pd.DataFrame({"later_year": np.arange(max([last_network_year, *waits.years_ahead])) + 1})
    later = rows[may_change].sort_values("years_ahead").drop_duplicates("asset_id", keep="last").merge(years, "cross")
    later = later[later.later_year > later.years_ahead]
    rows = pd.concat([rows, later.assign(years_ahead=later.later_year)[rows.columns]], ignore_index=True)
    return rows.assign(wait_days=own_days.take(rows.years_ahead - 1, mode="clip") if len(own_days) else 0.0)


def coming_year(by_year: pd.DataFrame) -> pd.DataFrame:
    return by_year[by_year.years_ahead == 1].drop(columns="years_ahead").reset_index(drop=True)


def _name_gaps(context: StageContext, fleet: ClassFleet, parts: pd.DataFrame, impact: pd.DataFrame) -> None:
    settings, assets = context.settings.of_class(fleet.asset_class), fleet.assets
    is_linked = pd.Series(is_among(assets.asset_id, impact.asset_id), assets.index)
    consequence, congestion_rate = parts.consequence, parts.congestion_cost_per_year
    key, unpriced = f"classes.{fleet.asset_class}", parts.interruption_cost.isna()
    gaps = {
        f"no consequence, and so no risk in money; set {key}.failure_cost": consequence.isna(),
        f"no direct cost of failure; set {key}.failure_cost": consequence.notna() & parts.failure_cost.isna(),
        "no cost of the branch's lost load; that needs value_of_lost_load_per_mwh, and the branch's "
        f"repair_hours or {key}.outage_days": is_linked & unpriced,
        f"no price on the customers' interruption; set {key}.interruption_min and cost_per_customer_min": (
            ~is_linked & unpriced & (assets.customers > 0)
        ),
        "no interruption cost; give their `customers` in `assets`": (
            ~is_linked & assets.customers.isna() & (settings.interruption_min is not None)
        ),
        f"congestion that is not counted; set {key}.outage_days": (congestion_rate > 0) & parts.congestion_cost.isna(),
    }
    for gap, affected in gaps.items():
        if affected.any():
            context.warn(f"class {fleet.asset_class}: for {some(assets.asset_id[affected])} there is {gap}")


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


STAGE = Stage(
    "risk",
    "failure probability and consequence of each unit",
    assess_risk,
    requires=(ASSETS, ASSET_STATES),
    uses=(*FLEET_TABLES, *NETWORK_TABLES),
    writes=(ASSET_RISK, CONSEQUENCE_OUTLOOK),
    settings=(
        *FLEET_SETTINGS,
        "currency",
        "cost_per_customer_min",
        "classes.*.cost_per_customer_min",
        "classes.*.interruption_min",
        "classes.*.outage_days",
        "classes.*.safety_cost",
        "classes.*.environmental_cost",
    ),
)
