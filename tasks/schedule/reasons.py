"""The rows of `schedule`, `asset_plans` and `unfunded_work`, with a reason in words for each job and asset."""

from typing import Any

import numpy as np
import pandas as pd

from gridkeeper.data.wording import count_of, percent
from gridkeeper.models.schedule import IDLE, MAINTAIN, REFURBISH, REPLACE, Plan
from gridkeeper.models.schedule.appraisal import can_never_fit, unfunded_jobs
from gridkeeper.tasks.register import years_between
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.reinforcements import due_months

_NOUNS = {MAINTAIN: "maintenance", REPLACE: "replacement", REFURBISH: "refurbishment"}
_LIMITS = {
    "load": "passes its planning limit",
    "hot_spot": "passes its hot-spot limit",
    "security": "cannot stand in for its neighbour",
}


def schedule_rows(planned: PlanOutcome) -> pd.DataFrame:
    overdue = planned.setup.commitments.overdue
    plan, rules, values = planned.plan, planned.problem.rules, planned.job_values
    asset, month, action = values.asset, values.month, plan[values.asset, values.month]
    is_held = planned.decision.held[asset, month] != IDLE
    is_first_of_kind = (plan[asset] == action[:, None]).argmax(axis=1) == month
    is_for_load = planned.book.is_reinforced[asset] & (action == REPLACE)
    is_required = rules.required[asset, action] & is_first_of_kind & ~is_for_load
    jobs = planned.jobs(plan, asset, month).assign(
        committed=((rules.fixed[asset, month] != IDLE) & ~is_held) | is_required,
        expected_saving=values.saving,
        risk_removed=values.risk_removed,
        deferral_cost=values.deferral_cost,
    )
    of_job = planned.fleet.assets.iloc[asset]
    late = set(zip(overdue.asset_id, overdue.number, strict=True))
    jobs["overdue"] = np.array([each in late for each in zip(jobs.asset_id, month, strict=True)], bool)
    outage_costs = np.zeros((len(plan), 12))
    for group, rows in planned.fleet.by_group():
        outage_costs[rows] = np.nan if group.overheads is None else group.overheads
    is_weak = (values.saving < (planned.settings.min_job_saving or 0)) | ~planned.convincing[asset, action, month]
    drivers = {
        "commitment": jobs.committed.to_numpy(bool),
        "load": is_for_load,
        "target": is_weak & (planned.problem.target is not None),
    }
    jobs = jobs.assign(
        new_rated_kva=np.where(action == REPLACE, of_job.new_rated_kva, np.nan),
        driver=np.select([*drivers.values()], [*drivers], "condition"),
        paying_share=np.where(
            planned.drawn_costs.is_drawn[asset], (planned.savings_by_draw[1] > 0).mean(axis=0), np.nan
        ),
        outage_cost=outage_costs[asset, month % 12],
        customer_min=of_job.customer_min.to_numpy(float),
    )
    jobs["failed_checks"] = of_job.failed_checks.to_numpy()
    jobs.loc[(of_job.lacks != "").to_numpy(), ["expected_saving", "risk_removed", "deferral_cost"]] = np.nan
    ideal = planned.ideal[asset] == action[:, None]
    is_alike = (ideal.sum(axis=1) == 1) & ((plan[asset] == action[:, None]).sum(axis=1) == 1)
    best_month = np.where(is_alike, ideal.argmax(axis=1), month)
    facts = jobs.assign(code=action, held=is_held, best_month=best_month, moved=best_month != month)
    states = _states(planned, of_job)
    jobs["reason"] = [_job_reason(planned, job, state) for job, state in zip(facts.itertuples(), states, strict=True)]
    return jobs.sort_values(["month", "asset_id"], ignore_index=True)


def _states(planned: PlanOutcome, assets: pd.DataFrame) -> list[str]:
    facts = ["age_assumed", "condition", "past_failures", "frailty", "failure_probability_1y", "consequence"]
    units = assets[[*facts, "last_consequence", "lacks", "failed_checks"]].assign(
        age=years_between(assets.installed_on, planned.calendar.as_of)
    )
    needs = {
        need.asset_id: f" Under the forecast load it {_LIMITS[need.limit]} from year {need.first_year_over_limit}, "
        f"and needs {need.needed_kva:,.0f} kVA in place of {need.rated_kva:,.0f}."
        for need in planned.needs.itertuples()
    }
    return [_state(planned, unit) + needs.get(unit.Index, "") for unit in units.astype(object).itertuples()]


def _state(planned: PlanOutcome, unit: Any) -> str:
    if unit.lacks:
        return f"Its worth cannot be priced without {unit.lacks}."
    state = "Its age is not on record" if unit.age_assumed else f"It is {int(unit.age)} years old"
    state += f", most likely in condition {unit.condition}." if unit.condition else "."
    if unit.past_failures and unit.frailty != 1:
        state += f" Its record of {count_of(unit.past_failures, 'failure')} multiplies its rate by {unit.frailty:.2g}."
    state += f" Its chance of failing in the coming year is {percent(unit.failure_probability_1y)}, "
    state += f"with a consequence of {planned.money(unit.consequence)}"
    changes = abs(unit.last_consequence - unit.consequence) > 0.05 * unit.consequence
    state += f", which the forecast load takes to {planned.money(unit.last_consequence)}." if changes else "."
    if isinstance(unit.failed_checks, str):
        state += f" These figures are in doubt, as its hazard model failed in hazard_checks: {unit.failed_checks}."
    return state


def _job_reason(planned: PlanOutcome, job: Any, state: str) -> str:
    sentences = [f"Fixed in the commitments{', and overdue' * job.overdue}."] if job.committed else []
    if not np.isnan(job.new_rated_kva):
        sentences.append(
            f"{'A reinforcement, to' if job.driver == 'load' else 'The new unit has'} {job.new_rated_kva:,.0f} kVA."
        )
    if job.driver == "target":
        sentences.append("It is planned for the sake of the target.")
    if job.held:
        sentences.append("Kept from the previous plan, as it lies in the frozen window.")
    sentences.append(state)
    if not np.isnan(job.expected_saving):
        worth = "saves an expected {} net of its cost" if job.expected_saving >= 0 else "costs {} more than it saves"
        deferring = "cost" if job.deferral_cost >= 0 else "save"
        sentences.append(
            f"This {_NOUNS[job.code]} {worth.format(planned.money(abs(job.expected_saving)))}; "
            f"deferring it a year would {deferring} {planned.money(abs(job.deferral_cost))}."
        )
        if not np.isnan(job.paying_share):
            sentences.append(f"It pays in {job.paying_share:.0%} of the hazard's draws.")
        if job.moved and not job.committed:
            sentences.append(f"Taken alone, its best month is {planned.month_names[job.best_month]}.")
    return " ".join(sentences)


def asset_rows(planned: PlanOutcome, unforbidden: Plan) -> pd.DataFrame:
    """`unforbidden` is the best plan if there were neither limits nor forbidden work."""
    assets, plan, evaluator = planned.fleet.assets, planned.plan, planned.evaluator
    costs, idle_costs = evaluator.fleet_costs(plan), evaluator.costs(evaluator.empty_plan())
    optimum = planned.decision.comparison.optimum.plan
    status = np.select(
        [each.any(axis=1) for each in (plan, optimum, planned.ideal, unforbidden)],
        ["planned", "postponed", "unfunded", "forbidden"],
        "not_worthwhile",
    )
    wanted = np.where((status == "forbidden")[:, None], unforbidden, planned.ideal)
    worth = idle_costs - evaluator.costs(wanted)
    cause = np.where((status == "unfunded") & can_never_fit(planned.problem, wanted), "too_large", status)
    too_small = planned.needs.index[due_months(planned.needs) < plan.shape[1]]
    is_too_small = assets.index.isin(too_small) & ~plan.any(axis=1)
    status, cause = np.where(is_too_small, "unfunded", status), np.where(is_too_small, "too_small", cause)
    reasons = [
        f"{_asset_reason(planned, cause[k], plan[k], wanted[k], idle_costs[k] - costs[k], worth[k])} {state}"
        for k, state in enumerate(_states(planned, assets))
    ]
    figures = pd.DataFrame(
        {
            "expected_cost": costs,
            "expected_saving": idle_costs - costs,
            "forgone_saving": planned.forgone_saving,
            "expected_failures": planned.evaluation.failures.sum(axis=1),
        },
        assets.index,
    )[assets.lacks == ""]
    inside = assets[["asset_id", "asset_class"]].assign(status=status, reason=reasons, jobs=(plan != IDLE).sum(axis=1))
    others = planned.fleet.left_out
    outside = others[["asset_id", "asset_class"]].assign(
        status=np.where(others.lacks == "a hazard model", "no_hazard_model", "no_costs"),
        reason=[f"Not planned, as its work cannot be priced without {lacks}." for lacks in others.lacks],
        jobs=0,
    )
    return pd.concat([inside.join(figures), outside]).sort_values("asset_id", ignore_index=True)


def _asset_reason(planned: PlanOutcome, status: str, plan: Plan, wanted: Plan, saving: float, worth: float) -> str:
    if status == "too_small":
        return "Not planned: it needs a larger unit, but its class has no such size, or the limits leave no room."
    if status == "not_worthwhile" and (least := planned.settings.min_job_saving) is not None:
        hurdle = f"would save {planned.money(least)} and clear the doubt in its hazard"
        return f"Not planned, as no job within {count_of(len(plan), 'month')} {hurdle}."
    if status == "not_worthwhile":
        return f"Not planned, as no job within {count_of(len(plan), 'month')} would save more than it costs."
    best = f"{_in_words(planned, wanted)} would save an expected {planned.money(worth)}"
    if status == "planned":
        differs = round(worth) > round(saving)
        return f"Planned: {_in_words(planned, plan)}." + (f" Taken alone, {best}." if differs else "")
    if status == "forbidden":
        return f"Not planned: {best}, but the commitments rule that out."
    if status == "too_large":
        return f"Not planned: {best}, but no period in `budgets` has room for that, even without other work."
    if status == "unfunded":
        return f"Not planned: {best}, but in the months in which it pays, the limits leave no room for it."
    if planned.method == "optimal":
        return f"Not planned: {best}, but changing the previous plan for it gains too little."
    return f"Not planned: {best}, but the {planned.method} method leaves it out."


def _in_words(planned: PlanOutcome, plan: Plan) -> str:
    return " and ".join(f"{_NOUNS[int(plan[month])]} in {planned.month_names[month]}" for month in np.flatnonzero(plan))


def unfunded_rows(planned: PlanOutcome) -> pd.DataFrame:
    asset, month, forgone_saving = unfunded_jobs(planned.evaluator, planned.plan, planned.ideal, planned.forgone_saving)
    jobs = planned.jobs(planned.ideal, asset, month).assign(forgone_saving=forgone_saving)
    return jobs.sort_values(["forgone_saving", "asset_id"], ascending=[False, True], ignore_index=True)
