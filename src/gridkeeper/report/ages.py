"""How old a stage's result is, as the report and the terminal tell it."""

from collections.abc import Iterator
from datetime import date

from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.data.wording import count_of


def age_days(stage: StageRecord, as_of: date) -> int:
    """Of the oldest part of the stage's result."""
    return max((as_of - (stage.computed_in_full_on or stage.effective_date or as_of)).days, 0)


def reservations(stage: StageRecord, as_of: date) -> Iterator[str]:
    """How the result falls short of one that was computed in full on its date."""
    if stage.computed_in_full_on and stage.computed_in_full_on != stage.effective_date:
        yield f"last computed in full {count_of(age_days(stage, as_of), 'day')} ago"
    if stage.time_limited:
        yield "cut short by its time limit"
