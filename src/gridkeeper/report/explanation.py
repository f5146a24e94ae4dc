"""The chain from load to plan for one asset, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.results import Results
from gridkeeper.data.tables.fleet import LIFE_ENDING_EVENTS
from gridkeeper.data.wording import count_of, joined, money, percent
from gridkeeper.report.condition_explanation import explain_health, explain_oil
from gridkeeper.report.wording import paragraph


@dataclass(frozen=True)
class _Asset:
    results: Results
    asset_id: str

    def rows(self, table: str, order: str = "asset_id") -> list[Any]:
        if table not in self.results:
            return []
        rows = self.results.sql(f"FROM {table} WHERE asset_id = ? ORDER BY {order}", [self.asset_id])
        return list(rows.itertuples())

    def row(self, table: str) -> Any:
        return next(iter(self.rows(table)), None)

    def money(self, amount: float) -> str:
        return money(amount, self.results.currency)

    def absence(self, stage: str, otherwise: str) -> str:
        record = next((each for each in self.results.manifest.stages if each.name == stage), None)
        if record is None:
            return f"The {stage} stage was not part of this run."
        return f"The {stage} stage was skipped: it {record.note}." if record.status == "skipped" else otherwise


def explain_asset(results: Results, asset_id: str) -> str:
    asset = _Asset(results, asset_id)
    entry = asset.row("assets")
    if entry is None:
        raise InputError(f"there is no asset '{asset_id}' in the register; {_remedy(results, asset_id)}")
    as_of = pd.Timestamp(results.manifest.as_of)
    place = f" at {entry.site_id}" if pd.notna(entry.site_id) else ""
    installed = f"on {entry.installed_on:%Y-%m-%d}" if pd.notna(entry.installed_on) else "at an unknown date"
    heading = f"{asset_id}: class {entry.asset_class}{place}, installed {installed}"
    if ending := _ending(asset, entry, as_of):
        steps = [("Plan", f"Not in the plan: {ending}.")]
    elif entry.installed_on > as_of:
        steps = [("Plan", "Not in the plan: it is not in service yet.")]
    else:
        steps = [*_heat(asset), *explain_oil(asset.rows), *_risk(asset), *_policy(asset), *_plan(asset)]
        steps += explain_health(asset.rows, results.currency)
    paragraphs = (paragraph(f"{label:<15}", text) for label, text in steps)
    return "\n".join([f"{heading} (as of {as_of:%Y-%m-%d})", "", *paragraphs])


def _ending(asset: _Asset, entry: Any, as_of: pd.Timestamp) -> str:
    for each in asset.rows("events", "date"):
        if each.event in LIFE_ENDING_EVENTS and each.date <= as_of and not each.date < entry.installed_on:
            return f"its life ended by {each.event} on {each.date:%Y-%m-%d}"
    # Runs of the first release lack these columns.
    retired_on, in_service = getattr(entry, "retired_on", None), getattr(entry, "in_service", None)
    if isinstance(retired_on, pd.Timestamp):
        return f"it was retired on {retired_on:%Y-%m-%d}" if retired_on <= as_of else ""
    return "it is out of service" if pd.notna(in_service) and not in_service else ""


def _remedy(results: Results, name: str) -> str:
    assets = results.get("assets")
    placed = assets[assets.position_id == name].sort_values("installed_on")
    if len(placed):
        return f"it is a position, whose latest unit is '{placed.asset_id.iloc[-1]}'"
    return suggest(name, assets.asset_id) if len(assets) else "the run has no assets"


def _heat(asset: _Asset) -> Iterator[tuple[str, str]]:
    ageing = asset.row("asset_ageing")
    if ageing is None or pd.isna(ageing.ageing_factor):
        yield "Load", asset.absence("ageing", "It has no usable load of its own, so it has no hot-spot temperature.")
        return
    bias = " That is less than a full year, so the figures are seasonally biased." if ageing.seasonally_biased else ""
    yield (
        "Load",
        f"Its {ageing.load_source} load from {ageing.load_from:%Y-%m-%d} to {ageing.load_until:%Y-%m-%d} "
        f"({percent(ageing.coverage)} covered) peaked at {ageing.peak_load_pu:.0%} of its rating.{bias}",
    )
    yield (
        "Hot spot",
        f"The winding reached {ageing.peak_hot_spot_c:.0f} °C and the top oil {ageing.peak_top_oil_c:.0f} °C. "
        f"Its paper aged at {ageing.ageing_factor:.2g} times the rated rate.",
    )


def _risk(asset: _Asset) -> Iterator[tuple[str, str]]:
    risk = asset.row("asset_risk")
    if risk is None:
        yield "Failure", asset.absence("risk", "Its class has no hazard model; data_issues says what to supply.")
        return
    yield (
        "Electrical age",
        f"{risk.electrical_age_years:.1f} years after heat and maintenance, at a calendar age of {risk.age_years:.1f}. "
        f"It now gains {risk.acceleration_factor:.2f} years a year."
        + (" Its age is assumed, as it has no installation date." if getattr(risk, "age_assumed", False) else ""),
    )
    yield "Condition", _condition(asset, risk)
    if history := _history(asset.row("asset_states")):
        yield "History", history
    life = "Its expected life lies beyond the records."
    if pd.notna(risk.remaining_life_years):
        life = f"Left alone, it is expected to last another {risk.remaining_life_years:.1f} years."
    yield "Failure", f"The probability of failure within a year is {percent(risk.failure_probability_1y)}. {life}"
    checks = asset.results.get("hazard_checks")
    for message in checks.message[(checks.asset_class == risk.asset_class) & ~checks.passed]:
        yield "In doubt", message
    yield "Consequence", _consequence(asset, risk)


def _history(state: Any) -> str:
    sentences = []
    if getattr(state, "frailty", 1) != 1:
        failures = count_of(state.past_failures, "failure")
        sentences.append(
            f"Its own record of {failures} multiplies its rate by {state.frailty:.2f}; a new unit starts at 1."
        )
    if getattr(state, "shared_frailty", 1) != 1:
        sentences.append(f"The records of units of its year or place multiply it by {state.shared_frailty:.2f}.")
    if pd.notna(getattr(state, "stratum", None)):
        sentences.append(
            f"It follows the curve of '{state.stratum}', and its successor that of '{state.successor_stratum}'."
        )
    return " ".join(sentences)


def _condition(asset: _Asset, risk: Any) -> str:
    seen = [each for each in asset.rows("inspections", "date") if each.date.date() <= asset.results.manifest.as_of]
    history = f"Found '{seen[-1].condition}' on {seen[-1].date:%Y-%m-%d}." if seen else "Never inspected."
    for grade in asset.rows("condition_grades", "date")[-1:]:
        history = f"Graded '{grade.condition}' on {grade.date:%Y-%m-%d} ({grade.reason})."
    if pd.isna(risk.likeliest_condition):
        return f"{history} Its class is modelled without conditions."
    return f"{history} Today it is most likely '{risk.likeliest_condition}' ({percent(risk.condition_probability)})."


def _consequence(asset: _Asset, risk: Any) -> str:
    if pd.isna(risk.consequence):
        return "Unknown: no cost of failure is given for it."
    parts = {
        "direct cost": risk.failure_cost,
        "interruption": risk.interruption_cost,
        "congestion": risk.congestion_cost,
        **{name: cost for name in ("safety", "environmental") if pd.notna(cost := getattr(risk, f"{name}_cost", None))},
    }
    given = [f"{name} {amount:,.0f}" for name, amount in parts.items() if pd.notna(amount)]
    absent = [name for name, amount in parts.items() if pd.isna(amount)]
    return (
        f"A failure costs {asset.money(risk.consequence)}, without the new unit: {joined(given)}"
        f"{f'; nothing is given for {joined(absent)}' if absent else ''}. "
        f"That is a risk of {asset.money(risk.risk)} a year, number {risk.risk_rank:,.0f} in the fleet."
    )


def _policy(asset: _Asset) -> Iterator[tuple[str, str]]:
    policy = asset.row("asset_policy")
    if policy is None:
        return
    if policy.run_to_failure:
        verdict = "no age calls for replacing it in its present condition"
    elif pd.isna(policy.threshold_age_years):
        verdict = "the age at which to replace it lies beyond the records"
    else:
        due = (
            "has passed"
            if policy.overdue
            else f"reaches in {policy.due_on:%Y}"
            if pd.notna(policy.due_on)
            else "is far from"
        )
        verdict = f"it would be replaced from the age of {policy.threshold_age_years:.0f}, which it {due}"
    is_replaced = any(job.action == "replace" for job in asset.rows("schedule", "month"))
    differs = policy.run_to_failure if is_replaced else policy.overdue and asset.row("asset_plans") is not None
    remark = " The plan, which counts them, decides otherwise." if differs else ""
    yield "Cross-check", f"Without discounting, maintenance or budgets, {verdict}.{remark}"


def _plan(asset: _Asset) -> Iterator[tuple[str, str]]:
    plan, jobs = asset.row("asset_plans"), asset.rows("schedule", "month")
    if plan is None:
        yield "Plan", asset.absence("schedule", "Not in the plan.")
        return
    yield "Plan", f"In the plan, with {count_of(len(jobs), 'job')}:" if jobs else f"Not in the plan. {plan.reason}"
    for job in jobs:
        yield f"  {job.month:%Y-%m}", f"{job.action.capitalize()}, for {asset.money(job.cost)}. {job.reason}"
