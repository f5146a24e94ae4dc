"""Type the columns beyond a table's declared ones: numbers where every file has numbers, and else text."""

from dataclasses import replace

import numpy as np

from gridkeeper.data.ingest.parse import AS_NUMBER
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, as_mask, is_among
from gridkeeper.data.ingest.validate.categories import Vocabulary
from gridkeeper.data.ingest.validate.rows import TableRows
from gridkeeper.data.readers.headers import header_key
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import as_plain
from gridkeeper.data.wording import count_of


def settle_covariates(rows: TableRows, settings: Settings, vocabulary: Vocabulary) -> None:
    """A covariate that the settings name gets their spelling, and is checked as strictly as a declared column."""
    hazards = [as_plain(each.hazard) for each in settings.classes.values()]
    used = {header_key(name): name for hazard in hazards for name in hazard.get("covariates") or ()}
    for name in [each.removesuffix(AS_NUMBER) for each in rows.column_names if each.endswith(AS_NUMBER)]:
        if _holds_numbers(rows, name, is_used=header_key(name) in used):
            rows.put(name, rows[name + AS_NUMBER])
        else:
            rows.put(name, vocabulary.unify(header_key(name), rows[name]))
        rows.content = rows.content.drop_columns(name + AS_NUMBER)
        spelling = used.get(header_key(name), name)
        if spelling not in rows.column_names:
            rows.content = rows.content.rename_columns({name: spelling})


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
        "correct them before it is used as a covariate"
    )
    rows.warn(stray, name, message)
    return False
