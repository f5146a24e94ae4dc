"""What needs attention tonight, the most urgent first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.data.wording import count_of, figure, first_few
from gridkeeper.report.markup import together, unit_link
from gridkeeper.report.tables import grouped, rows_of

_LINES_SHOWN = 3
_UNITS_NAMED = 3


@dataclass(frozen=True)
class Concern:
    headline: str
    link: str
    """The section that has it all."""
    details: list[str] = field(default_factory=list)
    urgent: bool = False


def concerns(results: Results) -> list[Concern]:
    finders = (_gas_alerts, _overloads, _overdue_work, _missed_target, _insecure_substations, _failed_checks)
    found = [concern for find in finders for concern in find(results)]
    return [*found, *_warnings(results, has_room=len(found) < 2)]


def _gas_alerts(results: Results) -> Iterator[Concern]:
    if alerts := rows_of(results, "gas_alerts", "ORDER BY alert, date DESC, asset_id"):
        lines = [together([unit_link(alert.asset_id), f": {alert.message}"]) for alert in alerts[:_LINES_SHOWN]]
        yield Concern(count_of(len(alerts), "gas alert"), "condition", list(lines), urgent=True)


def _overloads(results: Results) -> Iterator[Concern]:
    over = "WHERE in_service AND (overloaded OR overheated) ORDER BY peak_load_pu DESC, asset_id"
    units = rows_of(results, "asset_ageing", over, "asset_id, overloaded, overheated")
    hot, loaded = [unit.asset_id for unit in units if unit.overheated], [u.asset_id for u in units if u.overloaded]
    kinds = (("Over a temperature limit", hot), ("Over the rating", loaded))
    if units:
        lines = [together([f"{kind} in the last year of load: ", _named(ids), "."]) for kind, ids in kinds if ids]
        yield Concern(f"{count_of(len(units), 'unit')} overloaded", "ageing", list(lines), urgent=bool(hot))


def _overdue_work(results: Results) -> Iterator[Concern]:
    followed = rows_of(results, "work_status", "WHERE status = 'overdue' ORDER BY due_month, 1", "asset_id, action")
    committed = rows_of(results, "schedule", "WHERE overdue ORDER BY 1", "asset_id, action")
    if jobs := dict.fromkeys((job.asset_id, job.action) for job in (*followed, *committed)):
        line = together(["Past their month, and not recorded as done: ", _named([unit for unit, _ in jobs]), "."])
        yield Concern(
            f"{count_of(len(jobs), 'job')} overdue", "progress" if followed else "next-jobs", [line], urgent=True
        )


def _missed_target(results: Results) -> Iterator[Concern]:
    if missed := rows_of(results, "target_years", "WHERE NOT met ORDER BY planned - target DESC"):
        worst = missed[0]
        line = (
            f"The plan is above its target in {count_of(len(missed), 'year')}, most in year {worst.years_ahead}, "
            f"with {figure(worst.planned)} against {figure(worst.target)}."
        )
        yield Concern("Target missed", "schedule", [line], urgent=True)


def _insecure_substations(results: Results) -> Iterator[Concern]:
    today = "WHERE first_year_insecure = 0 ORDER BY power_at_risk_mw DESC, substation_id"
    if substations := rows_of(results, "substation_security", today):
        names = first_few(each.substation_id for each in substations)
        line = f"N-1 security is lost at {names}: the failure of one transformer sheds load."
        yield Concern(f"{count_of(len(substations), 'substation')} insecure", "network", [line])


def _failed_checks(results: Results) -> Iterator[Concern]:
    if failed := grouped(rows_of(results, "hazard_checks", "WHERE NOT passed ORDER BY asset_class"), "asset_class"):
        lines = [
            f"The failure model of {asset_class} failed {count_of(len(checks), 'check')} "
            f"({', '.join(each.check.replace('_', ' ') for each in checks)}), so what rests on it is in doubt."
            for asset_class, checks in failed.items()
        ]
        yield Concern(f"{count_of(len(failed), 'model')} in doubt", "hazard", lines[:_LINES_SHOWN], urgent=True)


def _warnings(results: Results, has_room: bool) -> Iterator[Concern]:
    columns = "stage, is_new, concat_ws(': ', nullif(concat_ws(', ', table_name, column_name), ''), message) AS text"
    if warnings := rows_of(results, "data_issues", "WHERE severity = 'warning'", columns):
        lines = [f"New: {each.text}" for each in warnings if each.is_new]
        lines += [each.text for each in warnings if has_room and not each.is_new]
        stages = [f"{stage} ({len(own):,})" for stage, own in grouped(warnings, "stage").items()]
        details = lines[:_LINES_SHOWN] or [f"They come from {', '.join(stages)}."]
        yield Concern(count_of(len(warnings), "warning"), "ingest", details)


def _named(asset_ids: Sequence[str]) -> Markup:
    more = f" and {len(asset_ids) - _UNITS_NAMED:,} more" if len(asset_ids) > _UNITS_NAMED else ""
    return Markup(", ").join(map(unit_link, asset_ids[:_UNITS_NAMED])) + more
