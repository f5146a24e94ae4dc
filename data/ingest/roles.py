"""The parts that columns play in a table of readings over time, as its declaration implies them."""

from gridkeeper.data.contract import Column, InputTable


def time_column(table: InputTable) -> Column | None:
    return next((each for each in table.columns if each.type == "timestamp" and each.name in table.key), None)


def series_column(table: InputTable) -> Column | None:
    """What tells one series of readings from another, such as the asset."""
    keys = [each for each in table.columns if each.name in table.key and each.type in ("id", "category")]
    return keys[0] if keys else None


def reading_column(table: InputTable) -> Column | None:
    """The quantity that the table is about, if it has just one that is required."""
    required = [each for each in table.columns if each.type == "number" and not each.optional]
    measured = [each for each in required if each.name not in table.key]
    return measured[0] if len(measured) == 1 else None


def gap_column(table: InputTable) -> Column | None:
    """The column in which an empty cell is a gap in the readings rather than a bad row."""
    return reading_column(table) if table.is_log and time_column(table) else None


def spellings_of(column: Column) -> dict[str, float]:
    """The names under which a file may give the column, each with its factor."""
    return {column.name: 1.0, **column.siblings}


def given_names(table: InputTable) -> dict[str, Column]:
    return {name: column for column in table.columns for name in spellings_of(column)}
