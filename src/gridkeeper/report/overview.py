"""The answers on the report's first screen: the next jobs, the plan's cost and saving, and the budget."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from gridkeeper.data.results import Results
from gridkeeper.data.wording import count_of, first_few, joined, money, roughly
from gridkeeper.report.sections.plan import due_within_plan
from gridkeeper.report.tables import Row, kpis_of, rows_of, select
from gridkeeper.report.wording import JOB_NAMES, METHOD_NAMES

_JOBS_SHOWN = 5


@dataclass(frozen=True)
class Card:
    question: str
    answer: str
    details: list[str] = field(default_factory=list)
    link: str = ""
    doubt: str = ""
    jobs: list[Row] = field(default_factory=list)


def next_work(results: Results) -> Card:
    if "next_quarter_work" not in results:
        why = [f"The schedule {stage.note}." for stage in results.manifest.stages if stage.name == "schedule"]
        return Card("What to do next", "This run has no plan", why)
    columns = "asset_id, site_id, action, month, cost"
    by_risk = "ORDER BY risk_removed DESC NULLS LAST, asset_id"
    jobs = rows_of(results, "next_quarter_work", by_risk, f"{columns}, false AS is_later")
    shown, details = sorted(jobs[:_JOBS_SHOWN], key=lambda job: job.month), []
    if jobs:
        replacements = count_of(sum(job.action == "replace" for job in jobs), "replacement")
        details.append(f"{money(sum(job.cost for job in jobs), results.currency)}, with {replacements}.")
        details[0] += " These remove most risk:" if len(jobs) > _JOBS_SHOWN else ""
    if len(jobs) < _JOBS_SHOWN - 1:
        following = (
            f"ORDER BY month, risk_removed DESC, asset_id LIMIT {_JOBS_SHOWN - 1 - len(jobs)} OFFSET {len(jobs)}"
        )
        shown += rows_of(results, "work_orders", following, f"{columns}, true AS is_later")
    orders = [
        f"Order {count_of(stock.order_now, f'{stock.asset_class} spare')} now."
        for stock in rows_of(results, "spare_stock", "WHERE order_now > 0")
    ]
    answer = f"{count_of(len(jobs), 'job')} in three months"
    return Card("What to do next", answer, [*orders, *details], "next-jobs" if jobs else "schedule", jobs=shown)


def headline_figures(results: Results) -> list[Card]:
    """The plan's figures or, in a run without a plan, what is known of failures."""
    doubted = [each.asset_class for each in rows_of(results, "hazard_checks", "WHERE NOT passed")]
    doubt = f"In doubt: the failure model of {first_few(doubted)} failed a check." if doubted else ""
    if plans := rows_of(results, "plan_comparison", "ORDER BY expected_cost"):
        chosen = next(plan for plan in plans if plan.selected)
        return [_cost(results, chosen), _saving(results, chosen, plans, doubt), *_budget(results, doubt)]
    return list(_lives(results, doubted))


def _cost(results: Results, plan: Row) -> Card:
    months = results.manifest.settings["schedule"]["horizon_months"]
    counts = {
        each.action: each.jobs for each in select(results, "SELECT action, count(*) AS jobs FROM schedule GROUP BY 1")
    }
    work = joined([count_of(counts[action], name) for action, name in JOB_NAMES.items() if action in counts])
    details = [
        f"{work or 'No jobs'} in {count_of(months, 'month')}.",
        f"Beside that, {plan.expected_failures:,.1f} failures are expected, "
        f"at {money(plan.expected_failure_cost, results.currency)} discounted.",
    ]
    if needs := rows_of(results, "reinforcements", f"WHERE {due_within_plan(results)}", "funded"):
        units, funded = count_of(len(needs), "unit"), sum(need.funded for need in needs)
        details.append(f"Of {units} that the load outgrows in that time, {funded:,} will get a larger one.")
    if not rows_of(results, "budget_use", "LIMIT 1"):
        details.append("No budget or labour limit applies.")
    return Card("What the plan costs", money(plan.spend, results.currency), details, "schedule")


def _saving(results: Results, chosen: Row, plans: list[Row], doubt: str) -> Card:
    currency, kpis = results.currency, kpis_of(results, "schedule", ("all", "do_nothing"))
    details, rivals = [], []
    if "saving_probability" in kpis:
        saving = kpis["expected_saving"]
        details.append(
            f"Between {saving.lower:,.0f} and {money(saving.upper, currency)} (95%), "
            f"and positive in {kpis['saving_probability'].value:.0%} of the hazard's draws."
        )
    if "saving_within_horizon" in kpis:
        so_far = kpis["saving_within_horizon"].value
        year = kpis.get("payback_year")
        payback = f"pays back in year {year.value:.0f}" if year else "takes over 30 years to pay back"
        details.append(
            f"It {payback}; at the horizon it is {money(abs(so_far), currency)} {'ahead' if so_far >= 0 else 'behind'}."
        )
    for other in (plan for plan in plans if not plan.selected and plan.method != "do_nothing"):
        lead = other.expected_cost - chosen.expected_cost
        verdict = f"{money(abs(lead), currency)} {'cheaper' if lead >= 0 else 'dearer'}"
        rivals.append(f"{verdict} than {METHOD_NAMES[other.method]}{'' if other.within_limits else ' (over limits)'}")
    details += [f"It is {joined(rivals)}."] if rivals else []
    answer = money(chosen.expected_saving, currency)
    return Card("What it saves over doing nothing, after its cost", answer, details, "schedule", doubt)


def _budget(results: Results, doubt: str) -> Iterator[Card]:
    kpis = kpis_of(results, "investment")
    if not (target := kpis.get("hold_risk_target")):
        return
    answer, details = "No budget does", []
    if budget := kpis.get("hold_risk_budget_per_year"):
        answer = _yearly(budget)
        if budget.lower is not None and budget.upper is not None:
            details.append(f"Between {roughly(budget.lower)} and {roughly(budget.upper)} {results.currency} (95%).")
    measure = {"failures/year": "", "min/year": "a SAIDI of "}.get(target.unit, "a risk of ")
    years = count_of(results.manifest.settings["investment"]["years"], "year")
    details.append(f"The target is {measure}{_yearly(target)}, in an outlook of {years}.")
    if lowest := kpis.get("lowest_reachable_target"):
        details.append(f"The lowest that can be kept is {_yearly(lowest)}.")
    today, missed = kpis.get("current_budget_per_year"), kpis.get("first_year_over_target")
    subject = f"Today's budget of {_yearly(today)}, spent where it pays," if today else "Doing all work that pays"
    outcome = f"first misses the target in year {missed.value:.0f}" if missed else "keeps the target"
    details.append(f"{subject} {outcome}.")
    yield Card("The budget that holds the risk", answer, details, "investment", doubt)


def _yearly(kpi: Row) -> str:
    return f"{roughly(kpi.value)} {kpi.unit.replace('/year', ' a year')}"


def _lives(results: Results, doubted: list[str]) -> Iterator[Card]:
    for life in rows_of(results, "kpis", "WHERE stage = 'hazard' AND kpi = 'mean_life_years' ORDER BY scope LIMIT 3"):
        has_range = life.lower is not None and life.upper is not None
        details = [f"Between {life.lower:.0f} and {life.upper:.0f} years (95%)."] if has_range else []
        doubt = "In doubt: its failure model failed a check." if life.scope in doubted else ""
        yield Card(f"Mean life: {life.scope}", f"{life.value:.0f} years", details, "hazard", doubt)
