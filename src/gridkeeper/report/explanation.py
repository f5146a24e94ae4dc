"""The chain from load to plan for one asset, in plain words."""

from collections import namedtuple
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.results import Results
from gridkeeper.data.store.duck import identifier, literal
from gridkeeper.data.tables.fleet import LIFE_ENDING_EVENTS
from gridkeeper.data.wording import count_of, figure, joined, money, percent
from gridkeeper.report.condition_explanation import explain_health, explain_oil
from gridkeeper.report.tables import AMONG_UNITS, Row, grouped, id_list, rows_of
from gridkeeper.report.wording import paragraph

_READ = {
    "assets": "asset_class site_id installed_on retired_on in_service",
    "events": "date event",
    "inspections": "date condition",
    "condition_grades": "date condition reason",
    "asset_ageing": "ageing_factor seasonally_biased load_source load_from load_until coverage peak_load_pu "
    "peak_hot_spot_c peak_top_oil_c",
    "asset_states": "frailty past_failures shared_frailty stratum successor_stratum",
    "asset_policy": "run_to_failure threshold_age_years overdue due_on",
    "asset_plans": "reason",
    "schedule": "month action cost reason",
    "health_outlook": "years_ahead health_score health_band",
}
"""The columns that are read of the wider tables."""
_LATEST = "QUALIFY {0} = max({0}) OVER (PARTITION BY asset_id)"
_NEEDED = {
    "events": f"AND event IN ({', '.join(map(literal, LIFE_ENDING_EVENTS))})",
    "inspections": f"AND date <= (SELECT as_of FROM run_info) {_LATEST.format('date')}",
    "condition_grades": _LATEST.format("date"),
    "health_outlook": _LATEST.format("years_ahead"),
    "oil_diagnoses": "AND is_latest",
}
"""The rows that are read of the longer ones."""


@dataclass(frozen=True)
class Explanation:
    heading: str
    steps: list[tuple[str, str]]
    """Each has a label and a text. The label of a job is indented."""


class Explainer:
    """Explains any of the given units, and reads each table once for them all."""

    def __init__(self, results: Results, asset_ids: Sequence[str]) -> None:
        self.results = results
        self._asset_ids = id_list(asset_ids)
        self._tables: dict[str, dict[str, list[Row]]] = {}

    def explain(self, asset_id: str) -> Explanation | None:
        """None if the unit is not in the register."""
        asset = _Asset(self, asset_id)
        if (entry := asset.row("assets")) is None:
            return None
        place = f" at {entry.site_id}" if entry.site_id else ""
        installed = f"on {entry.installed_on}" if entry.installed_on else "at an unknown date"
        if ending := _ending(asset, entry):
            steps = [("Plan", f"Not in the plan: {ending}.")]
        elif entry.installed_on and entry.installed_on > self.results.manifest.as_of:
            steps = [("Plan", "Not in the plan: it is not in service yet.")]
        else:
            steps = [*_heat(asset), *explain_oil(asset.rows), *_risk(asset), *_policy(asset), *_plan(asset)]
            steps += explain_health(asset.rows, self.results.currency)
        return Explanation(f"class {entry.asset_class}{place}, installed {installed}", steps)

    def rows(self, table: str, asset_id: str) -> list[Row]:
        """In order of time; none if the run lacks the table."""
        if table not in self._tables:
            self._tables[table] = grouped(self._read(table), "asset_id") if table in self.results else {}
        return self._tables[table].get(asset_id, [])

    @cached_property
    def failed_checks(self) -> dict[str, list[Row]]:
        return grouped(rows_of(self.results, "hazard_checks", "WHERE NOT passed"), "asset_class")

    def _read(self, table: str) -> Iterator[Row]:
        names = ["asset_id", *_READ[table].split()] if table in _READ else all_tables()[table].column_names
        # A run of an earlier release lacks some columns, which then read as empty.
        wanted = ", ".join(f"'{name}'" for name in names)
        query = f"SELECT COLUMNS(lambda name: name IN ({wanted})) FROM {identifier(table)} WHERE {AMONG_UNITS}"
        order = next((f"ORDER BY {name}" for name in ("date", "month") if name in names), "")
        content = self.results.arrow(f"{query} {_NEEDED.get(table, '')} {order}", [self._asset_ids])
        stored = content.to_pydict()
        columns = (stored.get(name) or [None] * content.num_rows for name in names)
        return map(namedtuple("Row", names), *columns)


@dataclass(frozen=True)
class _Asset:
    explainer: Explainer
    asset_id: str

    @property
    def results(self) -> Results:
        return self.explainer.results

    def rows(self, table: str) -> list[Row]:
        return self.explainer.rows(table, self.asset_id)

    def row(self, table: str) -> Row:
        return next(iter(self.rows(table)), None)

    def money(self, amount: float) -> str:
        return money(amount, self.results.currency)

    def absence(self, stage: str, otherwise: str) -> str:
        record = next((each for each in self.results.manifest.stages if each.name == stage), None)
        if record is None:
            return f"The {stage} stage was not part of this run."
        return f"The {stage} stage was skipped: it {record.note}." if record.status == "skipped" else otherwise


def explain_asset(results: Results, asset_id: str) -> str:
    explanation = Explainer(results, [asset_id]).explain(asset_id)
    if explanation is None:
        raise InputError(f"there is no asset '{asset_id}' in the register; {_remedy(results, asset_id)}")
    paragraphs = (paragraph(f"{label:<15}", text) for label, text in explanation.steps)
    return "\n".join([f"{asset_id}: {explanation.heading} (as of {results.manifest.as_of})", "", *paragraphs])


def _ending(asset: _Asset, entry: Row) -> str:
    as_of = asset.results.manifest.as_of
    for each in asset.rows("events"):
        if (entry.installed_on or each.date) <= each.date <= as_of:
            return f"its life ended by {each.event} on {each.date}"
    if entry.retired_on:
        return f"it was retired on {entry.retired_on}" if entry.retired_on <= as_of else ""
    return "it is out of service" if entry.in_service is False else ""


def _remedy(results: Results, name: str) -> str:
    assets = results.get("assets")
    placed = assets[assets.position_id == name].sort_values("installed_on")
    if len(placed):
        return f"it is a position, whose latest unit is '{placed.asset_id.iloc[-1]}'"
    return suggest(name, assets.asset_id) if len(assets) else "the run has no assets"


def _heat(asset: _Asset) -> Iterator[tuple[str, str]]:
    ageing = asset.row("asset_ageing")
    if ageing is None or ageing.ageing_factor is None:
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
        + (" Its age is assumed, as it has no installation date." if risk.age_assumed else ""),
    )
    yield "Condition", _condition(asset, risk)
    if history := _history(asset.row("asset_states")):
        yield "History", history
    life = "Its expected life lies beyond the records."
    if risk.remaining_life_years is not None:
        life = f"Left alone, it is expected to last another {risk.remaining_life_years:.1f} years."
    yield "Failure", f"The probability of failure within a year is {percent(risk.failure_probability_1y)}. {life}"
    for check in asset.explainer.failed_checks.get(risk.asset_class, ()):
        yield "In doubt", check.message
    yield "Consequence", _consequence(asset, risk)
    if risk.outage_days:
        yield "Outage", f"After a failure its position would stay empty for {figure(risk.outage_days)} days on average."


def _history(state: Row) -> str:
    sentences = []
    if state.frailty not in (None, 1):
        failures = count_of(state.past_failures, "failure")
        sentences.append(
            f"Its own record of {failures} multiplies its rate by {state.frailty:.2f}; a new unit starts at 1."
        )
    if state.shared_frailty not in (None, 1):
        sentences.append(f"The records of units of its year or place multiply it by {state.shared_frailty:.2f}.")
    if state.stratum:
        sentences.append(
            f"It follows the curve of '{state.stratum}', and its successor that of '{state.successor_stratum}'."
        )
    return " ".join(sentences)


def _condition(asset: _Asset, risk: Row) -> str:
    seen = asset.row("inspections")
    history = f"Found '{seen.condition}' on {seen.date}." if seen else "Never inspected."
    for grade in asset.rows("condition_grades"):
        history = f"Graded '{grade.condition}' on {grade.date} ({grade.reason})."
    if risk.likeliest_condition is None:
        return f"{history} Its class is modelled without conditions."
    return f"{history} Today it is most likely '{risk.likeliest_condition}' ({percent(risk.condition_probability)})."


def _consequence(asset: _Asset, risk: Row) -> str:
    if risk.consequence is None:
        return "Unknown: no cost of failure is given for it."
    parts = {
        "direct cost": risk.failure_cost,
        "interruption": risk.interruption_cost,
        "congestion": risk.congestion_cost,
        **{name: cost for name in ("safety", "environmental") if (cost := getattr(risk, f"{name}_cost")) is not None},
    }
    given = [f"{name} {amount:,.0f}" for name, amount in parts.items() if amount is not None]
    absent = [name for name, amount in parts.items() if amount is None]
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
    elif policy.threshold_age_years is None:
        verdict = "the age at which to replace it lies beyond the records"
    else:
        due = (
            "has passed"
            if policy.overdue
            else f"reaches in {policy.due_on:%Y}"
            if policy.due_on is not None
            else "is far from"
        )
        verdict = f"it would be replaced from the age of {policy.threshold_age_years:.0f}, which it {due}"
    is_replaced = any(job.action == "replace" for job in asset.rows("schedule"))
    differs = policy.run_to_failure if is_replaced else policy.overdue and asset.row("asset_plans") is not None
    remark = " The plan, which counts them, decides otherwise." if differs else ""
    yield "Cross-check", f"Without discounting, maintenance or budgets, {verdict}.{remark}"


def _plan(asset: _Asset) -> Iterator[tuple[str, str]]:
    plan, jobs = asset.row("asset_plans"), asset.rows("schedule")
    if plan is None:
        yield "Plan", asset.absence("schedule", "Not in the plan.")
        return
    yield "Plan", f"In the plan, with {count_of(len(jobs), 'job')}:" if jobs else f"Not in the plan. {plan.reason}"
    for job in jobs:
        yield f"  {job.month:%Y-%m}", f"{job.action.capitalize()}, for {asset.money(job.cost)}. {job.reason}"
    if (later := asset.row("replacement_outlook")) and later.replace_on and not later.in_plan:
        yield (
            "Later",
            f"If today's budget is continued, it is replaced around {later.replace_on:%Y}, unless it fails first.",
        )
