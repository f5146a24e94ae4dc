"""The steps of the progress stage, and its declaration."""

import pandas as pd

from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.hazard import FAILURE_FORECAST
from gridkeeper.data.tables.progress import FORECAST_ACCURACY, FORECAST_HISTORY, STATUSES, WORK_STATUS
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.wording import by_count, count_of, joined, money, some
from gridkeeper.tasks.progress.forecasts import forecast_accuracy, forecast_history
from gridkeeper.tasks.progress.work import PLAN, work_status
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_YEAR = pd.Timedelta(days=365)


def follow_progress(context: StageContext) -> None:
    jobs, history = work_status(context), forecast_history(context)
    if jobs.empty and history.empty:
        raise StageSkipped("needs the hazard stage's forecast, or a plan")
    accuracy = forecast_accuracy(context, history)
    context.write(WORK_STATUS, jobs)
    context.write(FORECAST_HISTORY, history)
    context.write(FORECAST_ACCURACY, accuracy)
    context.conclude(_report_work(context, jobs) + _report_forecasts(context, accuracy))


def _report_work(context: StageContext, jobs: pd.DataFrame) -> str:
    currency, counts = context.settings.currency, jobs.status.value_counts()
    for status in STATUSES:
        context.kpi("followed_jobs", counts.get(status, 0), "jobs", status)
        context.kpi("followed_planned_cost", jobs.planned_cost[jobs.status == status].sum(), currency, status)
    if jobs.empty:
        return "No job has entered the frozen window yet."
    if len(done := jobs[jobs.status == "done"]):
        on_time = pd.to_datetime(done.done_on) < pd.to_datetime(done.due_month) + pd.DateOffset(months=1)
        context.kpi("done_on_time_share", on_time.mean(), "share")
        context.kpi("actual_spend", done.actual_cost.fillna(done.planned_cost).sum(), currency)
    if len(late := jobs[jobs.status == "overdue"]):
        context.warn(
            f"{some(late.asset_id, 'job')} worth {money(late.planned_cost.sum(), currency)} "
            f"{by_count(len(late), 'is overdue', 'are overdue, the oldest')} since {late.due_month.min():%B %Y}; "
            "record work in `events` once it is done, or move it in `commitments`"
        )
    parts = [f"{counts[status]:,} {status.replace('_', ' ')}" for status in STATUSES if status in counts]
    return f"Of {count_of(len(jobs), 'job')} frozen or committed so far: {joined(parts)}."


def _report_forecasts(context: StageContext, accuracy: pd.DataFrame) -> str:
    """Planned work prevents failures, so only too many are a miss. One forecast a class is judged, not each month's."""
    if accuracy.empty or not context.has(EVENTS):
        return ""
    for name, rows in accuracy[accuracy.until - accuracy.made_on >= _YEAR].groupby("asset_class"):
        row = rows.iloc[-1]
        if row.actual_failures > max(row.upper, 1.1 * row.predicted_failures):
            context.warn(
                f"class {name}: the forecast of {row.made_on:%Y-%m-%d} allowed for {row.lower:,.0f} to "
                f"{row.upper:,.0f} failures by now, and the records have "
                f"{row.actual_failures:,}; see `forecast_accuracy`"
            )
    first = accuracy.drop_duplicates("asset_class")
    return (
        f" Since {first.made_on.min():%Y-%m-%d} the records have {count_of(first.actual_failures.sum(), 'failure')}, "
        f"against {first.predicted_failures.sum():,.1f} forecast without planned work."
    )


STAGE = Stage(
    "progress",
    "planned against actual work and failures",
    follow_progress,
    requires=(ASSETS,),
    uses=(EVENTS, COMMITMENTS, PLAN, FAILURE_FORECAST),
    previous=(WORK_STATUS, PLAN, FORECAST_HISTORY, FAILURE_FORECAST),
    writes=(WORK_STATUS, FORECAST_HISTORY, FORECAST_ACCURACY),
    settings=("currency", "schedule", "classes.*.on_failure"),
)
