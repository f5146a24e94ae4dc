"""One spelling for each category value, across all tables."""

from collections import defaultdict
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.ingest.spellings.texts import fold, respell
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.problems import Problem, suggest
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.wording import first_few
from gridkeeper.data.workspace import SETTINGS_FILE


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

    def unify_columns(self, rows: TableRows) -> None:
        for column in rows.table.columns:
            if column.type == "category" and not column.choices:
                subject = column.references[0].partition(".")[2] if column.references else column.name
                rows.put(column.name, self.unify(subject, rows[column.name]))

    def unify(self, subject: str, values: pa.Array) -> pa.Array:
        spellings, given = self._spellings[subject], self._given.get(subject, ())
        counted = pc.value_counts(values.drop_null()).to_pylist()
        for each in sorted(counted, key=lambda each: (-each["counts"], each["values"])):
            spellings.setdefault(fold(each["values"]), " ".join(each["values"].split()))
        unified = respell(pc.dictionary_encode(values), lambda text: text if text in given else spellings[fold(text)])
        return unified.dictionary_decode()


def compare_classes(tables: Tables, settings: Settings) -> Iterator[Problem]:
    """Warn of a class that only the register has, or only the settings: it is most often misspelt."""
    if ASSETS.name not in tables or not tables[ASSETS.name].is_whole:
        return
    with_classes = [rows for rows in tables.values() if "asset_class" in rows.column_names]
    anywhere = {name for rows in with_classes for name in rows["asset_class"].unique().to_pylist()}
    anywhere.update(*(rows.rejected_ids["asset_class"] for rows in with_classes))
    unused = [name for name in settings.classes if name not in anywhere]
    unset = sorted(set(tables[ASSETS.name]["asset_class"].unique().to_pylist()) - set(settings.classes))
    if unset:
        remedy = suggest(unset[0], unused or settings.classes) if len(unset) == 1 else ""
        remedy = f"{remedy} If not, " if remedy.startswith("did") else ""
        remedy += f"add [classes.{unset[0]}] to give it costs"
        message = f"the settings have no class {first_few(map(repr, unset))}; {remedy}"
        yield Problem(message, "warning", ASSETS.name, column_name="asset_class")
    if unused:
        message = f"no asset is of the class {first_few(map(repr, unused))}; correct the name, or remove it"
        yield Problem(message, "warning", file=SETTINGS_FILE, column_name="classes")
