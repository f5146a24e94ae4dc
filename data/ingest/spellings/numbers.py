"""The spellings of numbers: with a decimal point or comma, and with or without thousands separators."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.ingest.spellings.conventions import Candidates
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, as_mask, encode, spread, without
from gridkeeper.data.readers.cells import EXACT, as_float, is_text

Numbers = NDArray[np.float64]

_SPACES = " '\u2019\u202f\u2009"
_COULD_BE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"
_NEGATIVE = r"^\x{2212}(.+)$|^\((\d.*)\)$|^(\d.*)-$"
"""With a typographer's minus, in an accountant's brackets, or with the sign behind it."""
_SAMPLE = 512


def read_numbers(cells: pa.Array, *, expect_point: bool = True) -> Candidates:
    """With `expect_point`, a column that proves to have decimal points is not also read with decimal commas."""
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type) or pa.types.is_decimal(cells.type):
        values = _to_numpy(as_float(cells))
        return Candidates.certain(values, np.isnan(values))
    plain = _read_plain(cells) if expect_point and is_text(cells.type) else None
    if plain:
        return plain
    texts = without(encode(cells, keep_exact=True), NO_VALUE)
    spellings = pc.replace_substring_regex(_with_ascii_digits(texts.dictionary), _NEGATIVE, r"-\1\2\3")
    point, comma = (spread(texts, _read_with(spellings, *marks), np.nan) for marks in (".,", ",."))
    return Candidates(point, comma, as_mask(texts.is_null()))


def as_whole_numbers(candidates: Candidates) -> Candidates:
    """For a count, `1,234` can only be a thousand and more."""
    if candidates.usual is candidates.other:
        return candidates
    doubtful = candidates.split()[2]
    both = candidates.usual, candidates.other
    usual, other = (np.where(doubtful & is_fraction(each), np.nan, each) for each in both)
    return Candidates(usual, other, candidates.empty)


def is_fraction(values: Numbers) -> NDArray[np.bool_]:
    return np.asarray(np.floor(values) < values)


def scaled(values: Numbers, factor: float) -> Numbers:
    """The product without the noise of binary arithmetic: 2.01 MW is 2010 kW, not 2009.9999999999998."""
    if factor == 1:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        product = values * factor
        rounded = np.round(product, 9)
        return np.where(np.abs(rounded - product) <= 2 * np.spacing(np.abs(product)), rounded, product)


def _with_ascii_digits(spellings: pa.Array) -> pa.Array:
    """East Asian keyboards have digits of full width."""
    is_wide = pc.match_substring_regex(spellings, r"[\x{ff10}-\x{ff19}]")
    return pc.if_else(is_wide, pc.utf8_normalize(spellings, "NFKC"), spellings) if is_wide.true_count else spellings


def _read_plain(cells: pa.Array) -> Candidates | None:
    """The fast path, for a column as programs write it."""
    sample = cells.take(np.arange(0, len(cells), len(cells) // _SAMPLE + 1)).cast(pa.string())
    with suppress(pa.ArrowInvalid):
        sample.cast(pa.float64())
        points = as_mask(pc.match_substring(sample, "."))
        proofs = np.count_nonzero(points & ~as_mask(pc.match_substring_regex(sample, _COULD_BE_THOUSANDS)))
        if proofs or not (points.any() or pc.match_substring(cells, ".").true_count):
            values = _to_numpy(cells.cast(pa.float64()))
            return Candidates.certain(values, np.isnan(values), int(proofs * len(cells) / max(len(sample), 1)))
    return None


def _read_with(spellings: pa.Array, decimal: str, thousands: str) -> Numbers:
    separators = f"[{thousands}{_SPACES}]"
    grouped = rf"[1-9]\d{{0,2}}({separators}\d{{3}})+|[1-9]\d?({separators}\d\d)+{separators}\d{{3}}"
    pattern = rf"^[+-]? ?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?$"
    fitting = pc.if_else(pc.match_substring_regex(spellings, pattern), spellings, None)
    plain = pc.replace_substring(pc.replace_substring_regex(fitting, separators, ""), decimal, ".")
    exact = pc.match_substring_regex(spellings, rf"^\x{ord(EXACT):02x}-?\d+(\.\d+)?([eE][+-]?\d+)?$")
    if exact.true_count:
        plain = pc.if_else(exact, pc.utf8_slice_codeunits(spellings, len(EXACT)), plain)
    return _to_numpy(plain.cast(pa.float64()))


def _to_numpy(numbers: pa.Array) -> Numbers:
    return np.asarray(numbers.to_numpy(zero_copy_only=False))
