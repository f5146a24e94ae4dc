"""The spellings of ids, categories, empty cells, and yes or no."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.readers.cells import EXACT, as_text, cell_text, is_text

Mask = NDArray[np.bool_]

FAILED_LOOKUP = "#n/a"
DASHES = ("-", "–", "—", "--")
"""An empty cell, or an accountant's zero."""
ROUNDED_ID = r"^\d([.,]\d+)?[eE]\+[1-9]\d$"
"""What a spreadsheet makes of a long id that it takes for a number."""
NO_TEXT = frozenset({"na", "n/a", "n.a.", FAILED_LOOKUP, "<na>", "null", "(null)", "nan", "\\n", "-", "–", "—"})
"""Spellings of an empty cell, in lower case."""
NO_VALUE = NO_TEXT | {"none", "nat", "--"}
"""The same where a number, date or id is due; "none" is a fair name for a category."""

TOTAL = (
    r"(?i)\*+|(grand |sub-?|zwischen|gesamt|eind)?(totals?|totaal|totaux|totale|sum|summe|somme|gesamt|ergebnis)"
    r"( général| budget)?( \d{4}([-/–]\d+)?)?:?"
)
UNGRADED = frozenset(
    {"?", "unknown", "ungraded", "not graded", "not rated", "not assessed", "not inspected", "k.a.", "n.v.t."}
)

_CODE, _LABEL = r"(?P<code>\d+|[a-z]\d?)", r"(?P<label>[^\W\d](?:[^\W\d]| )*?)"
_CODED = (re.compile(rf"{_CODE} ?[-–:=.)( ] ?{_LABEL}\)?"), re.compile(rf"{_LABEL} ?[-–:=( ] ?{_CODE}\)?"))
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_MAY_NEED_TIDYING = r"[^ -~]|^[ =]| $|^$"
_YES = ("1", "true", "t", "yes", "y", "ja", "j", "oui", "si", "sí", "wahr", "waar", "vrai")
_NO = ("0", "false", "f", "no", "n", "nein", "nee", "nej", "non", "falsch", "onwaar", "faux")
_TRUTHS = dict.fromkeys(_YES, "true") | dict.fromkeys(_NO, "false")


def fold(text: str) -> str:
    """The same for any letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def tidy(text: str) -> str:
    text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\r\n", "\n").replace("\xa0", " ").strip()
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_total(text: str) -> bool:
    """Whether a cell labels a row or a column of sums."""
    return bool(re.fullmatch(TOTAL, text.strip()))


def without_zeros(name: str) -> str:
    """An id without the zeros with which some systems pad it."""
    return name.lstrip("0") or name[:1]


def as_mask(flags: pa.Array | pa.ChunkedArray) -> Mask:
    """Null is false."""
    return np.asarray(pc.fill_null(flags, False).to_numpy(zero_copy_only=False))


def encode(cells: pa.Array, *, keep_exact: bool = False) -> pa.DictionaryArray:
    """The cells as tidy text, each spelling held once. A blank cell is null."""
    if not pa.types.is_dictionary(cells.type):
        is_plain = is_text(cells.type) or pa.types.is_integer(cells.type)
        cells = pc.dictionary_encode(cells if is_plain else as_text(cells))
    spellings = as_text(cells.dictionary)
    untidy = pc.fill_null(pc.match_substring_regex(spellings, _MAY_NEED_TIDYING), True)
    if not untidy.true_count:
        return pa.DictionaryArray.from_arrays(cells.indices.cast(pa.int32()), spellings, safe=False)
    texts = [tidy(text or "") for text in spellings.filter(untidy).to_pylist()]
    tidied = pa.array([(text if keep_exact else text.removeprefix(EXACT)) or None for text in texts], pa.string())
    return _with_spellings(cells, pc.replace_with_mask(spellings, untidy, tidied))


def respell(cells: pa.DictionaryArray, spelling: Callable[[str], str | None]) -> pa.DictionaryArray:
    return _with_spellings(cells, pa.array(map(spelling, cells.dictionary.to_pylist()), pa.string()))


def without(cells: pa.DictionaryArray, blanks: Collection[str]) -> pa.DictionaryArray:
    blank = pc.is_in(pc.utf8_lower(cells.dictionary), pa.array(list(blanks), pa.string()))
    return _with_spellings(cells, pc.if_else(blank, None, cells.dictionary)) if blank.true_count else cells


def spread(cells: pa.DictionaryArray, per_spelling: NDArray[np.generic], empty: object) -> NDArray[np.generic]:
    """A value per cell, from a value per spelling."""
    return np.append(per_spelling, np.array([empty], per_spelling.dtype))[codes_of(cells)]


def codes_of(cells: pa.DictionaryArray) -> NDArray[np.int32]:
    """Each cell's place among the spellings; -1 for an empty one."""
    return np.asarray(pc.fill_null(cells.indices, -1))


def is_among(cells: pa.Array, values: Collection[object]) -> Mask:
    """Which cells hold one of the values of a setting."""
    wanted = {_comparable(_setting_text(value)) for value in values}
    texts = encode(cells)
    found = np.array([_comparable(text) in wanted for text in texts.dictionary.to_pylist()], bool)
    return spread(texts, found, "" in wanted).astype(bool)


def translate(cells: pa.Array, values: Mapping[str, object]) -> pa.Array:
    """The cells with a source's `values` put in; a key in its exact spelling comes before one in another case."""
    exact = {tidy(theirs): cell_text(ours) for theirs, ours in values.items()}
    loose = {_comparable(theirs): ours for theirs, ours in exact.items()}

    def ours(spelling: str) -> str | None:
        text = spelling.removeprefix(EXACT)
        return exact.get(text, loose.get(_comparable(text), exact.get("*", spelling)))

    translated = respell(encode(cells, keep_exact=True), ours).dictionary_decode()
    return pc.if_else(encode(cells).is_null(), exact[""], translated) if exact.get("") else translated


def shown_texts(cells: pa.Array, places: NDArray[np.intp]) -> list[str | None]:
    return [text and text.removeprefix(EXACT).strip() for text in as_text(cells.take(places)).to_pylist()]


def choice_named(choices: Mapping[str, str], text: str) -> str | None:
    """The one choice that a cell names, alone or as code and label (`2 - fair`). `choices` are by folded spelling."""
    folded = fold(text)
    if exact := choices.get(folded) or choices.get(_comparable(text)):
        return exact
    parts = (part for pattern in _CODED if (found := pattern.fullmatch(folded)) for part in found.groups())
    named = {choices[part] for part in parts if part in choices}
    return named.pop() if len(named) == 1 else None


def truth(spelling: str) -> str | None:
    return _TRUTHS.get(_comparable(spelling))


def constant(value: object, rows: int) -> pa.Array:
    return pc.dictionary_encode(pa.array([cell_text(value)], pa.string())).take(np.zeros(rows, np.int32))


def _setting_text(value: object) -> str:
    return tidy(cell_text(value) or "").removeprefix(EXACT)


def _comparable(text: str) -> str:
    """The same for `1` and `1.0`, and for any case."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", fold(text))


def _with_spellings(cells: pa.DictionaryArray, spellings: pa.Array) -> pa.DictionaryArray:
    merged = pc.dictionary_encode(spellings)
    return pa.DictionaryArray.from_arrays(merged.indices.take(cells.indices), merged.dictionary, safe=False)
