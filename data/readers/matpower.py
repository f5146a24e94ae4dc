"""MATPOWER cases. The file is read as text, and none of it is run."""

import math
import re
from collections import Counter
from itertools import pairwise

import pyarrow as pa

from gridkeeper.data.readers.network_case import BASE_MVA, CASE_TABLES, Case, Row, read_case_text
from gridkeeper.data.readers.reader import Reader, ReadRequest

_USED = ("baseMVA", "bus", "gen", "branch", "gencost")
_DESCRIPTIVE = ("version", "areas")
_REFERENCE_BUS, _ISOLATED_BUS = 3, 4
_PIECEWISE_COST = 1
_RESAVE = "load it in MATPOWER and write it out with savecase"

_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}'])'(?:[^'\n]|'')*'|"[^"\n]*"|[%#][^\n]*|\.\.\.[^\n]*\n""")
_LITERAL = re.compile(
    r"(?:^|(?<=;))[ \t]*(?:\w+\.)?([\w.]+)[ \t]*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|''|[-+.\deE]+)[ \t]*(?=;|$)", re.MULTILINE
)
_HARMLESS = re.compile(r"(function\b.*|end|endfunction|return|define_constants)?")
_CHANGES_DATA = re.compile(rf"(\b({'|'.join(_USED)})\b\s*(\(.*\))?|^\s*mpc)\s*[-+*/]?=(?!=)")

Matrix = list[list[float]]


def _read(request: ReadRequest) -> pa.Table:
    case = Case()
    fields = _fields(read_case_text(request.path), case)
    if missing := [name for name in _USED[:4] if name not in fields]:
        raise ValueError(f"it has no mpc.{missing[0]}, so it is no MATPOWER case; check the path and format")
    base = _matrix(fields, "baseMVA", 1)
    if len(base) != 1 or not 0 < base[0][0] < math.inf:
        raise ValueError("mpc.baseMVA must be one positive number")
    buses = _matrix(fields, "bus", 9)
    for number, kind, demand_mw, _, shunt_mw, *_ in buses:
        row = {"bus_id": _bus_id(number), "load_mw": demand_mw + shunt_mw, "in_service": kind != _ISOLATED_BUS}
        case.rows["buses"].append(row)
    angles = {bus[0]: bus[8] for bus in buses if bus[1] == _REFERENCE_BUS}
    _add_generators(case, _matrix(fields, "gen", 10), _matrix(fields, "gencost", 4), angles)
    _add_branches(case, _matrix(fields, "branch", 11), base[0][0])
    for name, body in fields.items():
        if name not in (*_USED, *_DESCRIPTIVE) and body.startswith("[") and (rows := _cells(body)):
            case.cannot_model("branches", "not modelled, and left out", f"mpc.{name} ({len(rows)} rows)")
    return case.answer(request)


def _fields(text: str, case: Case) -> dict[str, str]:
    """The text of each literal value. Code that would change the data refuses the file."""
    code = _TEXT_OR_COMMENT.sub(lambda found: "''" if found[0][0] in "'\"" else " ", _BLOCK_COMMENT.sub("", text))
    literals = _LITERAL.findall(code)
    if repeated := [
        name for name, count in Counter(name for name, _ in literals).items() if count > 1 and name in _USED
    ]:
        raise ValueError(f"it sets mpc.{repeated[0]} more than once; {_RESAVE}")
    for statement in map(str.strip, re.split(r"[;\n]", _LITERAL.sub("", code))):
        if _HARMLESS.fullmatch(statement):
            continue
        if _CHANGES_DATA.search(statement):
            raise ValueError(f"its data depend on code, which is never run (`{statement[:60]}`); {_RESAVE}")
        case.cannot_model("buses", "code in the file was not run", f"`{statement[:40]}`")
    return dict(literals)


def _cells(body: str) -> list[list[str]]:
    return [cells for line in re.split(r"[;\n]", body.strip("[]")) if (cells := line.replace(",", " ").split())]


def _matrix(fields: dict[str, str], name: str, width: int) -> Matrix:
    rows: Matrix = []
    for number, cells in enumerate(_cells(fields.get(name, "")), 1):
        if len(cells) < width:
            raise ValueError(f"row {number} of mpc.{name} has {len(cells)} columns, and needs at least {width}")
        # A decimal comma or a lost cell would shift the columns. Costs say themselves how long they are.
        if rows and len(cells) != len(rows[0]) and name != "gencost":
            raise ValueError(
                f"row {number} of mpc.{name} has {len(cells)} columns, and row 1 has {len(rows[0])}; make them alike"
            )
        try:
            rows.append([float(cell) for cell in cells])
        except ValueError:
            raise ValueError(f"row {number} of mpc.{name} holds something other than numbers; {_RESAVE}") from None
        if any(map(math.isnan, rows[-1][:width])) and name != "gen":
            raise ValueError(f"row {number} of mpc.{name} holds NaN; give a number")
    return rows


def _bus_id(number: float) -> str:
    return f"{number:.0f}"


def _add_generators(case: Case, generators: Matrix, costs: Matrix, slack_angles: dict[float, float]) -> None:
    if 0 < len(costs) < len(generators):
        raise ValueError("mpc.gencost has fewer rows than mpc.gen; give one for each generator")
    for number, (bus, output_mw, _, _, _, _, _, status, most_mw, least_mw, *_) in enumerate(generators):
        name = f"G{number + 1}"
        if least_mw < 0 and status > 0:
            case.cannot_model("generators", "what they can consume (a negative Pmin) is left out", name)
        row: Row = {
            "generator_id": name,
            "bus_id": _bus_id(bus),
            "capacity_mw": None if most_mw == math.inf else max(most_mw, 0),
            "minimum_mw": max(min(least_mw, most_mw), 0),
            "output_mw": output_mw,
            "slack_angle_deg": slack_angles.get(bus),
            "in_service": status > 0,
        }
        if costs:
            _add_priced(case, row, costs[number])
        else:
            case.add_generator(row)


def _add_priced(case: Case, row: Row, cost: list[float]) -> None:
    is_piecewise = cost[0] == _PIECEWISE_COST
    count = int(min(cost[3], len(cost))) * (2 if is_piecewise else 1)
    if len(values := cost[4 : 4 + count]) != count:
        raise ValueError(f"the row of mpc.gencost for {row['generator_id']} is shorter than its fourth column says")
    if is_piecewise:
        chords = pairwise(zip(values[::2], values[1::2], strict=True))
        case.add_generator(row, [(b[0], (b[1] - a[1]) / (b[0] - a[0])) for a, b in chords if b[0] > a[0]])
        return
    *higher, square, linear, _ = [0.0, 0.0, 0.0, *values]
    if any(higher):
        case.cannot_model("generators", "cost terms above the square are left out", row["generator_id"])
    case.add_generator(row | {"cost_per_mwh": linear, "cost_per_mw2h": square})


def _add_branches(case: Case, branches: Matrix, base_mva: float) -> None:
    """Ids are made of the ends, so that they outlast a change in the order of the rows."""
    seen = Counter[str]()
    for start, end, _, reactance, _, rating_mw, _, _, ratio, shift_deg, status, *_ in branches:
        route = f"{_bus_id(start)}-{_bus_id(end)}"
        seen[route] += 1
        case.add_branch(
            branch_id=route if seen[route] == 1 else f"{route}#{seen[route]}",
            from_bus=_bus_id(start),
            to_bus=_bus_id(end),
            reactance_pu=reactance * BASE_MVA / base_mva,
            rating_mw=rating_mw if 0 < rating_mw < math.inf else None,
            tap_ratio=ratio or None,
            phase_shift_deg=shift_deg or None,
            category="transformer" if ratio or shift_deg else "line",
            in_service=status > 0,
        )


MATPOWER = Reader("matpower", _read, (".m",), CASE_TABLES)
