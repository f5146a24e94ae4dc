"""Sections on what to replace and maintain: policy and schedule."""

from collections.abc import Iterator

import altair as alt
import pandas as pd

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, per_class
from gridkeeper.report.wording import METHOD_NAMES

JOB_COLUMNS = "month, asset_id, action, cost, labour_hours, reason"
JOB_ORDER = "ORDER BY month, risk_removed DESC NULLS LAST, asset_id"


def policy(results: Results) -> Iterator[Block]:
    thresholds = results["replacement_policy"]
    cost = ("cost_per_year", f"Cost per unit ({results.currency}/year)")
    for asset_class, curves in per_class(results.get("policy_curves")):
        chosen = thresholds[thresholds.asset_class == asset_class].dropna(subset="threshold_age_years")
        if len(chosen):
            curves = curves[curves.cost_per_year <= 1.5 * chosen.cost_per_year.iloc[0]]
            age = "Replacement age in that condition (years)"
            chart = charts.lines(curves, ("age_years", age), cost, "condition").encode(charts.y_of(cost, zero=False))
            best = charts.base(chosen).mark_point(filled=True, size=80, opacity=1, color="black")
            best = best.encode(charts.x_of(("threshold_age_years", age)), charts.y_of(cost, zero=False))
            yield Figure(f"Moving one threshold: {asset_class}", chart + best, "Dots mark the best thresholds.")
    columns = "asset_class, condition, threshold_age_years, run_to_failure, cost_per_year, failure_share, note"
    yield listing(results, "Thresholds", "replacement_policy", columns, "ORDER BY asset_class, condition_rank")
    if "policy_comparison" in results:
        columns = "asset_class, policy, cost_per_year, extra_cost_per_year, rule"
        yield listing(results, "What monitoring is worth", "policy_comparison", columns, folded=True)
    if "asset_policy" in results:
        columns = "asset_id, asset_class, likeliest_condition, threshold_age_years, due_on, overdue"
        soonest = "WHERE due_on NOTNULL ORDER BY due_on, asset_id"
        yield listing(results, "Units by due date", "asset_policy", columns, soonest, folded=True)


def schedule(results: Results) -> Iterator[Block]:
    spend = f"Planned spend ({results.currency})"
    months = results.sql("""
        SELECT month, (month + INTERVAL 25 DAY)::DATE AS until, action, sum(cost) AS cost,
               sum(sum(cost)) OVER (PARTITION BY month ORDER BY action DESC) AS top
        FROM schedule GROUP BY month, action ORDER BY month, action DESC
    """)
    if len(months):
        stacks = charts.base(months.assign(bottom=months.top - months.cost)).mark_rect()
        colour = charts.colour_of("action", ("replace", "maintain", "refurbish"))
        stacks = stacks.encode(charts.x_of(("month", "Month")), charts.y_of(("top", spend)), colour)
        yield Figure("The plan by month", stacks.encode(alt.X2("until:T"), alt.Y2("bottom:Q")))
    titles = {
        "budget": ("Money against its limits", spend),
        "labour_hours": ("Labour against its limits", "Labour (h)"),
    }
    use = results.get("budget_use")
    scopes = [use.get(name, use.resource.str[:0]).fillna("") for name in ("action", "asset_class")]
    for (resource, *scope), periods in use.groupby([use.resource, *scopes]):
        title, axis = titles[resource]
        title += "".join(f", {name}" for name in scope if name)
        yield Figure(title, _use_of_limits(periods, axis), "Black lines mark what each period has left for this plan.")
    frontier = results.get("budget_frontier")
    if len(frontier) > 1:
        axes = ("spend", spend), ("expected_failure_cost", f"Expected cost of failures ({results.currency})")
        chosen = charts.base(frontier[frontier.budget_factor == 1]).mark_point(
            filled=True, size=130, color=charts.RED, opacity=1
        )
        chart = charts.lines(frontier, *axes, point=True) + chosen.encode(charts.x_of(axes[0]), charts.y_of(axes[1]))
        yield Figure("Risk against budget", chart, "The best plan at other budgets; the large dot is the given one.")
    methods = results.sql("FROM plan_comparison WHERE method != 'do_nothing' ORDER BY expected_saving DESC")
    methods["label"] = methods.method.map(METHOD_NAMES) + methods.within_limits.map({True: "", False: " (over limits)"})
    chart = charts.bars(methods, "label", ("expected_saving", f"Expected saving ({results.currency})"))
    yield Figure("Saving over doing nothing", chart, "Discounted, with the state in which the fleet is left.")
    yield listing(results, "Every job", "schedule", JOB_COLUMNS, JOB_ORDER, max_rows=4000)
    columns = "method, expected_cost, spend, jobs, expected_failures, within_limits, lower_bound"
    yield listing(results, "Methods compared", "plan_comparison", columns, "ORDER BY expected_cost", folded=True)
    if len(results.get("reinforcements")):
        columns = "asset_id, first_year_over_limit, rated_kva, needed_kva, new_rated_kva, cost, funded, month"
        order = "ORDER BY funded, first_year_over_limit, asset_id"
        yield listing(results, "Units too small for their load", "reinforcements", columns, order)
    if len(results.get("rule_costs")):
        yield listing(results, "What each rule costs", "rule_costs", "rule, cost, cost_at_most", "ORDER BY cost DESC")
    if "unfunded_work" in results:
        columns, order = (
            "asset_id, action, month, cost, forgone_saving",
            "ORDER BY forgone_saving DESC, asset_id, month",
        )
        yield listing(results, "Worthwhile work that did not fit", "unfunded_work", columns, order, folded=True)
    if "budget_use" in results:
        columns = "resource, action, asset_class" if any((scope != "").any() for scope in scopes) else "resource"
        columns += ", starts_on, ends_on, available, used, shadow_price, expected_failure_spend"
        yield listing(results, "Limits, and what one more unit is worth", "budget_use", columns, folded=True)


def _use_of_limits(periods: pd.DataFrame, title: str) -> alt.LayerChart:
    spans = charts.base(periods.rename(columns={"starts_on": "month"}).assign(nothing=0))
    spans = spans.encode(charts.x_of(("month", "Period")), alt.X2("ends_on:T"))
    used = spans.mark_rect(opacity=0.7, stroke="white", strokeWidth=0.7).encode(
        charts.y_of(("used", title)), alt.Y2("nothing:Q")
    )
    return used + spans.mark_rule(color="black", strokeWidth=2).encode(charts.y_of(("available", title)))
