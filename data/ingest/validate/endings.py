"""One ending per life, where the books hold several: a second notification, or the scrapping of a failed unit."""

from datetime import timedelta
from itertools import groupby

import numpy as np
import pyarrow.compute as pc

from gridkeeper.data.ingest.validate.positions import are_endings
from gridkeeper.data.ingest.validate.rows import TableRows
from gridkeeper.data.wording import count_of

_SAME_FAILURE = timedelta(days=31)
_DISPOSAL = timedelta(days=366)


def merge_endings(events: TableRows) -> None:
    """The earliest date counts, and a failure stays a failure. An ending that comes later still is left to be bad."""
    places = np.flatnonzero(are_endings(events))
    units = np.asarray(pc.dictionary_encode(events["asset_id"].take(places)).indices)
    places = places[np.bincount(units)[units] > 1]
    columns = events.content.select(["asset_id", "date", "event"]).take(places).to_pydict().values()
    is_disposal, is_repeated, is_failure = np.zeros((3, len(events)), bool)
    for _, endings in groupby(sorted(zip(*columns, places.tolist(), strict=True)), key=lambda each: each[0]):
        (_, first_day, first_event, first), *later = endings
        for _, day, event, place in later:
            if (day, event) == (first_day, first_event):
                continue
            if event == "retirement" and day - first_day <= _DISPOSAL:
                is_disposal[place] = True
            elif event == "failure" and day - first_day <= _SAME_FAILURE:
                is_repeated[place] = is_failure[first] = True
            else:
                first_day, first_event, first = day, event, place
    message = f"took {count_of(is_disposal.sum(), 'retirement')} as the disposal of a unit that had ended within a year"
    events.warn(is_disposal, "event", message, "info")
    message = (
        f"took {count_of(is_repeated.sum(), 'failure')} within {_SAME_FAILURE.days} days of the unit's ending as the "
        "same event, a failure on the earlier date; if the unit was mended in between, the first is a `repair`"
    )
    events.warn(is_repeated, "event", message)
    events.put("event", pc.if_else(is_failure, "failure", events["event"]))
    events.drop(is_disposal | is_repeated)
