"""Type the columns beyond a table's declared ones: numbers where every file has numbers, and else text."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gridkeeper.data.contract import AS_GIVEN, Column
from gridkeeper.data.ingest.parse import AS_NUMBER
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, as_mask, is_among
from gridkeeper.data.ingest.validate.categories import Vocabulary
from gridkeeper.data.ingest.validate.rows import TableRows
from gridkeeper.data.readers.headers import header_key
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import as_plain
from gridkeeper.data.wording import count_of

_EXPECTED = {"number": "one number of 0 or more", "date": "a date", "boolean": "yes or no"}


def settle_covariates(rows: TableRows, settings: Settings, vocabulary: Vocabulary) -> None:
    """A covariate that the settings name gets their spelling, and is checked as strictly as a declared column."""
    hazards = [as_plain(each.hazard) for each in settings.classes.values()]
    named = [(*each.get("covariates", ()), *each.get("shared_frailty", ()), each.get("strata")) for each in hazards]
    used = {header_key(name): name for names in named for name in names if name}
    for column in (each for each in rows.table.columns if each.may_be_covariate):
        _settle_declared(rows, column, is_used=header_key(column.name) in used)
    for name in [each.removesuffix(AS_NUMBER) for each in rows.column_names if each.endswith(AS_NUMBER)]:
        key = header_key(name.removesuffix(AS_GIVEN))
        if _holds_numbers(rows, name, is_used=key in used):
            rows.put(name, rows[name + AS_NUMBER])
        else:
            rows.put(name, vocabulary.unify(key, rows[name]))
        rows.content = rows.content.drop_columns(name + AS_NUMBER)
        spelling = used.get(key, name)
        if spelling not in rows.column_names:
            rows.content = rows.content.rename_columns({name: spelling})


def _settle_declared(rows: TableRows, column: Column, *, is_used: bool) -> None:
    """Judge the cells that do not fit a column whose name may be a covariate's, and keep the file's where needed."""
    name, own = column.name, column.name + AS_GIVEN
    for sibling in column.siblings:
        renamed = {sibling + AS_GIVEN + ending: sibling + ending for ending in ("", AS_NUMBER)}
        rows.content = rows.content.rename_columns([renamed.get(each, each) for each in rows.content.column_names])
    given = [each for each in (own, *column.siblings) if each in rows.column_names]
    if not given:
        return
    cells = pc.coalesce(*(rows[each] for each in given))
    filled = ~is_among(cells, ["", *NO_VALUE])
    stray = filled & as_mask(rows[name].is_null())
    means_other = 2 * stray.sum() > filled.sum() and (is_used or column.type != "date")
    is_excused = stray.any() and (is_used or means_other or column.type == "number")
    fault = f"is not {_EXPECTED[column.type]}"
    remedy = "correct it, or use `values` or `missing` in [[sources]]"
    if is_excused:
        example = cells[int(stray.argmax())].as_py()[:40]
        left = "all units" if means_other else count_of(stray.sum(), "unit")
        message = f"'{example}' {fault}, so {name} is left empty for {left}, and the cells are kept as {given[0]}"
        rows.warn(stray, name, f"{message}; if it is meant as {name}, {remedy}")
        rows.put(name, pc.if_else(stray | means_other, None, rows[name]))
    else:
        rows.reject(stray, name, f"{fault}; {remedy}", shown=cells)
    if own in given and not (is_used or is_excused):
        rows.content = rows.content.drop_columns([own, own + AS_NUMBER])


def _holds_numbers(rows: TableRows, name: str, *, is_used: bool) -> bool:
    numeric = as_mask(rows[name + AS_NUMBER].is_valid())
    stray = ~numeric & ~is_among(rows[name], ["", *NO_VALUE])
    if stray.any() and stray.sum() >= numeric.sum():
        return False
    for file in rows.files:
        for doubt in file.origin.locate(each for each in file.record.doubtful_extras if each.column_name == name):
            rows.problems.append(doubt if is_used else replace(doubt, severity="warning"))
            return False
    if not stray.any():
        return bool(numeric.any() or rows[name].null_count == len(rows))
    if is_used:
        rows.reject(stray, name, "is not a number, unlike most of this covariate; correct it, or empty it")
        return True
    place = int(np.argmax(stray))
    message = (
        f"'{rows[name][place].as_py()[:40]}' is not a number, unlike most of this column "
        f"({count_of(stray.sum(), 'such row')}), so the column is kept as text; "
        "correct every such cell before it is used as a covariate"
    )
    rows.warn(stray, name, message)
    return False
