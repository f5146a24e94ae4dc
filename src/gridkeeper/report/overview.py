"""The report's first screen: five answers, after any gas alerts."""

from dataclasses import dataclass, field

from gridkeeper.data.results import Results
from gridkeeper.data.wording import count_of, first_few, money
from gridkeeper.report.comparison import Comparison
from gridkeeper.report.wording import METHOD_NAMES

_LINES_SHOWN = 3


@dataclass(frozen=True)
class Card:
    question: str
    answer: str
    details: list[str] = field(default_factory=list)
    link: str = ""
    alarming: bool = False


def overview(results: Results, changes: Comparison | None, alerts: list[str]) -> list[Card]:
    if "schedule" in results:
        plan = [_next_work(results), _cost(results), _saving(results)]
    else:
        why = [f"The schedule {stage.note}." for stage in results.manifest.stages if stage.name == "schedule"]
        plan = [Card("What to do next", "This run has no plan", why)]
    urgent = Card("What cannot wait", count_of(len(alerts), "gas alert"), alerts[:_LINES_SHOWN], "condition", True)
    return [*([urgent] if alerts else []), *plan, _changes(changes), _data(results)]


def _next_work(results: Results) -> Card:
    jobs = results.sql("FROM next_quarter_work ORDER BY risk_removed DESC NULLS LAST, asset_id")
    details = [
        f"{job.action.capitalize()} {job.asset_id} in {job.month:%B}" for job in jobs[:_LINES_SHOWN].itertuples()
    ]
    if len(jobs):
        replacements = count_of((jobs.action == "replace").sum(), "replacement")
        details.insert(0, f"{money(jobs.cost.sum(), results.currency)}, with {replacements}. Most risk is removed by:")
    for stock in results.get("spare_stock").query("order_now > 0").itertuples():
        details.append(f"Order {count_of(stock.order_now, f'{stock.asset_class} spare')} now")
    return Card("What to do next", f"{count_of(len(jobs), 'job')} in three months", details, "next")


def _cost(results: Results) -> Card:
    plan = results["plan_comparison"].query("selected").iloc[0]
    months = results.manifest.settings["schedule"]["horizon_months"]
    refurbishments = plan.get("refurbishments", 0)
    refurbishing = f", {count_of(refurbishments, 'refurbishment')}" if refurbishments else ""
    maintenance = count_of(plan.jobs - plan.replacements - refurbishments, "maintenance job")
    details = [
        f"{count_of(plan.replacements, 'replacement')}{refurbishing} and {maintenance} in {count_of(months, 'month')}.",
        f"Beside that, {plan.expected_failures:,.1f} failures are expected, "
        f"at {money(plan.expected_failure_cost, results.currency)} discounted.",
    ]
    needs = results.get("reinforcements")
    if len(needs := needs[12 * (needs.first_year_over_limit - 1) < months]):
        units = count_of(len(needs), "unit")
        details.append(f"Of {units} too small for the forecast load, {needs.funded.sum():,} get a larger one.")
    if results.get("budget_use").empty:
        details.append("No budget or labour limit applies.")
    return Card("What the plan costs", money(plan.spend, results.currency), details, "schedule")


def _saving(results: Results) -> Card:
    plans = results["plan_comparison"]
    chosen = plans.query("selected").iloc[0]
    details = _prospects(results)
    if len(failed := results.get("hazard_checks").query("not passed")):
        details.insert(0, f"In doubt: the hazard model of {first_few(failed.asset_class)} failed a check.")
    for other in plans.query("not selected and method != 'do_nothing'").sort_values("expected_cost").itertuples():
        saving = other.expected_cost - chosen.expected_cost
        verdict = f"{money(abs(saving), results.currency)} {'cheaper' if saving >= 0 else 'dearer'}"
        details.append(
            f"{verdict} than {METHOD_NAMES[other.method]}{'' if other.within_limits else ', which breaks limits'}"
        )
    return Card(
        "What it saves over doing nothing, after its cost",
        money(chosen.expected_saving, results.currency),
        details,
        "hazard" if len(failed) else "schedule",
        alarming=bool(len(failed)),
    )


def _prospects(results: Results) -> list[str]:
    kpis = results.sql("FROM kpis WHERE stage = 'schedule' AND scope IN ('all', 'do_nothing')").set_index("kpi")
    details = []
    if "saving_probability" in kpis.index:
        saving = kpis.loc["expected_saving"]
        details.append(
            f"Between {saving['lower']:,.0f} and {money(saving['upper'], results.currency)} (95%), "
            f"and positive in {kpis.value['saving_probability']:.0%} of the hazard's draws."
        )
    if "saving_within_horizon" in kpis.index:
        so_far = kpis.value["saving_within_horizon"]
        payback = f"in year {kpis.value['payback_year']:.0f}" if "payback_year" in kpis.index else "late, if ever"
        details.append(
            f"At the horizon it is {money(abs(so_far), results.currency)} {'ahead' if so_far >= 0 else 'behind'}; "
            f"it pays back {payback}."
        )
    return details


def _changes(changes: Comparison | None) -> Card:
    if changes is None:
        return Card("What changed", "This is the first run")
    details = [f"Against run {changes.before.run_id}, as of {changes.before.as_of}."]
    for kind, names in (
        ("Inputs", [each[0] for each in changes.inputs]),
        ("Settings", [each[0] for each in changes.settings]),
    ):
        if names:
            details.append(f"{kind}: {first_few(names)}.")
    return Card("What changed", changes.describe_jobs().removesuffix("."), details, "changes")


def _data(results: Results) -> Card:
    warnings = results.sql(
        "SELECT concat_ws(': ', CASE WHEN is_new THEN 'New' END, table_name, message) AS text "
        "FROM data_issues WHERE severity = 'warning'"
    )
    if warnings.empty:
        return Card("What is wrong with the data", "No warnings", link="data")
    details = list(warnings.text[:_LINES_SHOWN])
    return Card("What is wrong with the data", count_of(len(warnings), "warning"), details, "data", alarming=True)
