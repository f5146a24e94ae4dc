"""Tables to which every stage contributes."""

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import interval

STAGE = Column("stage", "category", "The stage that produced the row.")

KPIS = ResultTable(
    "kpis",
    "The headline figures. Each stage prices its own decision and they overlap, so never add up money across stages.",
    (
        STAGE,
        Column("kpi", "text", "The figure's name."),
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
    ),
)
