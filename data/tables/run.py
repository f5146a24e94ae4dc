"""Tables to which every stage contributes."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import interval

STAGE = Column("stage", "category", "The stage that produced the row.")

KPIS = ResultTable(
    "kpis",
    "The headline figures. Each stage prices its own decision and they overlap, so never add up money across stages.",
    (
        STAGE,
        Column("kpi", "text", "The figure's name; the manual's page of KPIs defines each."),
        Column("scope", "text", "What it covers: `all`, a class, a year and so on."),
        Column("value", "number", "The figure."),
        Column("unit", "text", "Its unit."),
        *interval(),
    ),
    key=("stage", "kpi", "scope"),
)

DATA_ISSUES = ResultTable(
    "data_issues",
    "Rows that were left out, and everything else that a reader of the results should know.",
    (
        STAGE,
        Column("table_name", "text", "The table concerned.", optional=True),
        Column("file", "text", "The file, from the workspace.", optional=True),
        Column("row", "integer", "The row, as an editor or spreadsheet numbers it.", optional=True),
        Column("column_name", "text", "The column.", optional=True),
        Column("severity", "category", "How serious it is.", choices=("rejected", "warning", "info")),
        Column("message", "text", "What is wrong, and the remedy."),
        Column("is_new", "boolean", "Whether it is a warning that the previous published run did not have."),
    ),
)

RUN_ID = Column("run_id", "id", "The run: its start in UTC, or the name of a what-if.")
AS_OF = Column("as_of", "date", "The day that the run planned for.")
STARTED_AT = Column("started_at", "timestamp", "When the run began.")

KPI_HISTORY = ResultTable(
    "kpi_history",
    "The KPIs of every published run so far, including those that have been pruned.",
    (RUN_ID, AS_OF, STARTED_AT, *KPIS.columns),
    key=("started_at", *KPIS.key),
)

RUN_INFO = ResultTable(
    "run_info",
    "The run that these results come from, in one row.",
    (
        RUN_ID,
        AS_OF,
        STARTED_AT,
        Column("what_if", "boolean", "Whether it is a what-if."),
        Column("title", "text", "The name of the fleet."),
        Column("currency", "text", "The currency of all amounts."),
        Column("gridkeeper_version", "text", "The version that ran."),
        Column("format_version", "integer", "The workspace format in which it is stored."),
    ),
)

RUN_STAGES = ResultTable(
    "run_stages",
    "What each stage did in this run.",
    (
        STAGE,
        Column("status", "category", "Whether it was computed tonight.", choices=("ran", "reused", "skipped")),
        Column("effective_date", "date", "The day for which its result was computed.", optional=True),
        Column("computed_in_full_on", "date", "The day of the fits and studies that it rests on.", optional=True),
        Column("time_limited", "boolean", "Whether a time limit cut it short."),
        Column("note", "text", "Its finding, or what would enable it."),
    ),
    key=("stage",),
)
