"""One spelling for each category value, across all tables."""

from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Column
from gridkeeper.data.ingest.cells.texts import fold, respell
from gridkeeper.data.settings.root import Settings


class Vocabulary:
    """The settings' spelling counts; failing that, the most common one in the first table that has the value."""

    def __init__(self, settings: Settings) -> None:
        self._spellings: dict[str, dict[str, str]] = defaultdict(dict)
        self._given = {
            "asset_class": list(settings.classes),
            "condition": [condition for each in settings.classes.values() for condition in each.conditions],
        }
        for subject, names in self._given.items():
            self._spellings[subject] = {fold(name): name for name in reversed(names)}

    def unify(self, subject: str, values: pa.Array) -> pa.Array:
        spellings, given = self._spellings[subject], self._given.get(subject, ())
        counted = pc.value_counts(values.drop_null()).to_pylist()
        for each in sorted(counted, key=lambda each: (-each["counts"], each["values"])):
            spellings.setdefault(fold(each["values"]), " ".join(each["values"].split()))
        unified = respell(pc.dictionary_encode(values), lambda text: text if text in given else spellings[fold(text)])
        return unified.dictionary_decode()


def subject_of(column: Column) -> str:
    return column.references[0].partition(".")[2] if column.references else column.name
