"""The units that are recognised in a header, a row of units or a cell."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

ACTIVE, REACTIVE, APPARENT = "active power", "reactive power", "apparent power"
CURRENT, VOLTAGE, TIME, MONEY, SHARE = "current", "voltage", "time", "money", "a share of the rating"
ENERGY_OF = {ACTIVE: "energy", REACTIVE: "reactive energy", APPARENT: "apparent energy"}
ELECTRICAL = (*ENERGY_OF, *ENERGY_OF.values(), CURRENT, VOLTAGE)


class Unit(NamedTuple):
    """A value is `(value - zero) * size` in the base unit of its quantity."""

    symbol: str
    quantity: str
    size: float = 1
    zero: float = 0


_PREFIXES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = {
    "W": ACTIVE,
    "var": REACTIVE,
    "VA": APPARENT,
    "Wh": ENERGY_OF[ACTIVE],
    "varh": ENERGY_OF[REACTIVE],
    "VAh": ENERGY_OF[APPARENT],
}
_SPELLINGS: dict[Unit, str] = {
    **{
        Unit(prefix + symbol, quantity, size): (prefix + symbol).lower()
        for symbol, quantity in _PREFIXED.items()
        for prefix, size in _PREFIXES.items()
    },
    Unit("A", CURRENT): "a amp amps ampere amperes ampère",
    Unit("kA", CURRENT, 1e3): "ka",
    Unit("V", VOLTAGE): "v volt volts",
    Unit("kV", VOLTAGE, 1e3): "kv",
    Unit("°C", "temperature"): "°c c degc celsius degcelsius",
    Unit("°F", "temperature", 5 / 9, 32): "°f f degf fahrenheit degfahrenheit",
    Unit("K", "temperature", 1, 273.15): "k kelvin",
    Unit("m", "length"): "m metre metres meters mtr",
    Unit("km", "length", 1e3): "km",
    Unit("ft", "length", 0.3048): "ft feet",
    Unit("mi", "length", 1609.344): "mi mile miles",
    Unit("s", TIME): "s sec secs seconds sek sekunden",
    Unit("min", TIME, 60): "min m mins minute minutes minuten",
    Unit("h", TIME, 3600): "h hr hrs hour hours std stunden uur uren heures",
    Unit("days", TIME, 86_400): "d day days tage dagen jours",
    Unit("weeks", TIME, 604_800): "week weeks wochen weken semaines",
    Unit("months", TIME, 2_629_800): "months monate maanden mois",
    Unit("years", TIME, 31_557_600): "years y yr yrs jahre jaren ans",
    Unit("ppm", "concentration"): "ppm μl/l ul/l mg/kg",
    Unit("ppb", "concentration", 1e-3): "ppb μg/kg ug/kg",
    Unit("%", SHARE, 0.01): "% percent pct",
    Unit("%", "concentration", 1e4): "% vol%",
    Unit("pu", SHARE): "pu",
}
_CURRENCY = r"(?:[€$£]|eur|euros?|usd|gbp|chf|aud|cad|nzd|sek|nok|dkk|pln|czk)"
_MULTIPLES = {
    Unit("currency", MONEY): "",
    Unit("thousands", MONEY, 1e3): r"k|t|tsd|'?000s?|x1,?000|thousands?",
    Unit("millions", MONEY, 1e6): r"m|mio|mln|mn|millions?",
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]:?\s*")
_BEGINS_AS_NUMBER = re.compile(r"[-+(]?[.,]?\d")
_NAMES_CURRENT = re.compile(
    r"(?i)(?:.*[ _])?(?:i|current|strom|stroom|courant)[ _]?(?:l?[123][ _]?a?|[ _]a)|current(?: inst)?|stromstärke"
)
_WORDS_FOR_UNIT = ("unit", "units", "uom", "einheit", "eenheid", "unité")


@lru_cache(4096)
def read_unit(text: str, expected: str | None = None) -> Unit | None:
    """Of a spelling with several meanings, such as `m`, that of the expected quantity comes first."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().strip(" ()[]")
    text = re.sub(r"^in |[ .]", "", re.sub(r"degrees?|grad", "deg", text))
    fitting = [unit for unit, spellings in _SPELLINGS.items() if text in spellings.split()]
    for unit, multiple in _MULTIPLES.items() if text else ():
        if re.fullmatch(rf"(?:{multiple}){_CURRENCY}?|{_CURRENCY}(?:in)?(?:{multiple})", text):
            fitting.append(unit)
    return next((unit for unit in fitting if unit.quantity == expected), next(iter(fitting), None))


def split_header(header: str, expected: str | None = None) -> tuple[str, Unit | None]:
    """The header without the unit that it ends with, and that unit.

    Outside brackets a single letter counts only as a unit of the expected quantity: `Phase A` is no current.
    """
    if found := _BRACKETED.fullmatch(header):
        unit = read_unit(found[2], expected)
        return (found[1], unit) if unit else (header, split_header(found[1], expected)[1])
    words = list(re.finditer(r"[^\s_,:/-]+", re.sub(r"(?<=\w)\.(?=\w)", " ", header)))
    for place in range(max(len(words) - 2, 0), len(words)):
        stem, ending = header[: words[place].start()], header[words[place].start() :]
        unit = read_unit(ending.replace("_", " "), expected)
        is_part_of_more = re.search(r"(?:(?:^|[\s_])(?:per|pro|je|\d+)[\s_]|\w/)$", stem, re.IGNORECASE)
        if unit and not is_part_of_more and (len(ending) > 1 or not ending.isalpha() or unit.quantity == expected):
            return stem.rstrip(" _,:/-."), unit
    return header, None


def unit_in_header(header: str, expected: str | None) -> Unit | None:
    """The unit that it ends with; or else the one unit that stands within it, as in `MW Inst` or `Temp (°F) avg`."""
    header = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?=[°º])", " ", header)
    if _NAMES_CURRENT.fullmatch(header.strip()):
        return read_unit("A")

    def is_relevant(unit: Unit | None) -> bool:
        return unit is not None and (unit.quantity == expected or unit.quantity in (*ELECTRICAL, SHARE))

    if is_relevant(unit := split_header(header, expected)[1]):
        return unit
    marked = re.findall(r"[(\[][^()\[\]]+[)\]]|[°º] ?[CFcf]\b|(?i:fahrenheit|deg[ _]?f\b)", header)
    units = {each for each in (read_unit(text.replace("_", ""), expected) for text in marked) if is_relevant(each)}
    words = re.split(r"[\W_]+", re.sub(r"(?i)(?:(?<![a-z\d])\d+ ?|per[ _]|/)[a-z]+", "", header))
    named = (read_unit(word) for word in words if len(word) > 1 and word.lower() not in ("var", "va", "ka", "kv"))
    units = units or {each for each in named if each and each.quantity in ELECTRICAL}
    return units.pop() if len(units) == 1 else None


def names_units(header: str) -> bool:
    return header.casefold().strip(" :[]()") in _WORDS_FOR_UNIT


def is_units_row(cells: Sequence[str], beneath: Iterable[str]) -> bool:
    """Whether the row has units above numbers, and nothing that could be data."""
    pairs = [(cell.strip(), below.strip()) for cell, below in zip(cells, beneath, strict=True) if cell.strip()]
    if any(_BEGINS_AS_NUMBER.match(cell) and not (read_unit(cell) or "/" in cell[:2]) for cell, _ in pairs):
        return False
    above_numbers = [cell for cell, below in pairs if _BEGINS_AS_NUMBER.match(below)]
    if any(len(cell) > 1 and read_unit(cell) for cell in above_numbers):
        return True
    # A single letter or a dash may well be data, so it counts only where no cell stands above words.
    has_words = any(
        below and not (_BEGINS_AS_NUMBER.match(below) or names_units(cell) or cell[0] in "-[(") for cell, below in pairs
    )
    return not has_words and any(read_unit(cell) or cell[0] in "-[(" for cell in above_numbers)
