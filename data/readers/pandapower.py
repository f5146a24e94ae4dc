"""pandapower's JSON files. Only the tables are read: no class that the file names is imported or built."""

import json
import math
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from gridkeeper.data.readers.network_case import BASE_MVA, CASE_TABLES, Case, Row, read_case_text
from gridkeeper.data.readers.network_switches import Switch, place_switches
from gridkeeper.data.readers.pandapower_transformers import WINDINGS, three_winding, two_winding
from gridkeeper.data.readers.reader import Reader, ReadRequest

_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
# The demand of each kind of element, before its scaling, at nominal voltage.
_DEMANDS: dict[str, Callable[[Row, float], float]] = {
    "load": lambda row, _: row["p_mw"],
    "storage": lambda row, _: row["p_mw"],
    "ward": lambda row, _: row["ps_mw"] + row["pz_mw"],
    "xward": lambda row, _: row["ps_mw"] + row["pz_mw"],
    "shunt": lambda row, kv: row["p_mw"] * row.get("step", 1) * (kv / row.get("vn_kv", kv)) ** 2,
    "motor": lambda row, _: row["pn_mech_mw"] * row.get("loading_percent", 100) / row.get("efficiency_percent", 100),
    "asymmetric_load": lambda row, _: sum(row[phase] for phase in _PHASES),
    "asymmetric_sgen": lambda row, _: -sum(row[phase] for phase in _PHASES),
}
_SOURCES = ("ext_grid", "gen", "sgen")
_SIMPLIFIED = {
    "storage": "storage is taken as a fixed load or infeed",
    "ward": "grid equivalents are taken as fixed loads",
    "xward": "grid equivalents are taken as fixed loads",
}
_MODELLED = (*_DEMANDS, *_SOURCES, "bus", "line", "trafo", "trafo3w", "impedance", "switch")
# The reactive share of a switch's impedance, whose R/X pandapower takes to be 2.
_SWITCH_REACTANCE = 1 / math.sqrt(5)
# What held before version 3, whose files lack these columns.
_FORMER_DEFAULTS = {"trafo3w": {"tap_changer_type": "Ratio"}}
_REWRITE = "write it with pandapower.to_json, without encryption"

Net = dict[str, dict[int, Row]]


def _read(request: ReadRequest) -> pa.Table:
    net = _tables(read_case_text(request.path))
    try:
        converter = _Converter(net)
        for kind in _MODELLED:
            for index, row in net.get(kind, {}).items():
                converter.add(kind, index, row)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"its buses, switches or costs lack {error}; save it again with a current pandapower"
        ) from None
    for kind, rows in net.items():
        for index, row in rows.items():
            if kind not in _MODELLED and row.get("in_service"):
                converter.case.cannot_model("branches", f"{kind} is not modelled, and left out", f"{kind}_{index}")
    place_switches(converter.case, {str(index): bus["vn_kv"] for index, bus in net["bus"].items()})
    return converter.case.answer(request)


def _tables(content: str) -> Net:
    """Each table's rows by index, without their empty cells. A table is JSON text inside the JSON."""
    try:
        document = json.loads(content)
        members = _unwrapped(document.get("_object", document))
        net = {
            name: _rows(_unwrapped(member["_object"]), _FORMER_DEFAULTS.get(name, {}))
            for name, member in members.items()
            if isinstance(member, dict) and "DataFrame" in member.get("_class", "") and not name.startswith("res_")
        }
    except json.JSONDecodeError as error:
        raise ValueError(f"it is no valid JSON in line {error.lineno}; {_REWRITE}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        net = {}
    if "bus" not in net:
        raise ValueError(f"it is no pandapower network; {_REWRITE}")
    return net


def _unwrapped(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _rows(frame: dict[str, Any], defaults: Row) -> dict[int, Row]:
    if "data" not in frame:
        indices: dict[str, Any] = next(iter(frame.values()), {})
        cells = [[column[index] for column in frame.values()] for index in indices]
        frame = {"columns": list(frame), "index": map(int, indices), "data": cells}
    absent = {name: value for name, value in defaults.items() if name not in frame["columns"]}
    return {
        index if isinstance(index, int) else number: absent
        | {
            str(name): cell
            for name, cell in zip(frame["columns"], row, strict=True)
            if cell is not None and cell == cell
        }
        for number, (index, row) in enumerate(zip(frame["index"], frame["data"], strict=True))
    }


class _Converter:
    def __init__(self, net: Net) -> None:
        self.case = Case()
        self._kv = {index: bus["vn_kv"] for index, bus in net["bus"].items()}
        self._buses = {index: {"bus_id": str(index), "load_mw": 0.0} for index in net["bus"]}
        self._switches: dict[tuple[str, int, int], Switch] = {}
        for each in net.get("switch", {}).values():
            place = each["et"], each["element"], each["bus"]
            self._switches[place] = _as_switch(each).in_series(self._switches.get(place))
        costs = [*net.get("poly_cost", {}).values(), *net.get("pwl_cost", {}).values()]
        self._costs = {(each["et"], each["element"]): each for each in costs if each.get("power_type", "p") == "p"}

    def add(self, kind: str, index: int, row: Row) -> None:
        name = f"{kind}_{index}"
        try:
            if kind == "bus":
                self.case.rows["buses"].append(self._buses[index])
                self._buses[index]["in_service"] = _in_service(row)
            elif kind in _DEMANDS:
                self._demand(kind, name, row)
            elif kind in _SOURCES:
                self._source(kind, name, row, self._costs.get((kind, index), {}))
            else:
                getattr(self, f"_{kind}")(name, index, row)
            if row.get("tap_dependency_table") or row.get("tap_dependent_impedance"):
                self.case.cannot_model("branches", "tap tables are not read; the rated data are used", name)
        except KeyError as error:
            missing = f"has no {error}" if isinstance(error.args[0], str) else f"stands at bus {error}, which is absent"
            raise ValueError(f"{name} {missing}; correct it, and save it with a current pandapower") from None
        except (ValueError, TypeError, ArithmeticError):
            raise ValueError(
                f"{name} has impossible data, such as a zero voltage or vkr above vk; correct it"
            ) from None

    def _demand(self, kind: str, name: str, row: Row) -> None:
        if _in_service(row):
            demand_mw = _DEMANDS[kind](row, self._kv[row["bus"]]) * row.get("scaling", 1)
            self._buses[row["bus"]]["load_mw"] += demand_mw
            if kind in _SIMPLIFIED:
                self.case.cannot_model("buses", _SIMPLIFIED[kind], name)

    def _source(self, kind: str, name: str, row: Row, cost: Row) -> None:
        is_slack = kind == "ext_grid" or row.get("slack", False)
        is_free = is_slack or row.get("controllable", kind == "gen")
        output_mw = row.get("p_mw", 0.0) * row.get("scaling", 1)
        if output_mw < 0 and not is_slack:
            self._buses[row["bus"]]["load_mw"] -= output_mw * _in_service(row)
            self.case.cannot_model("generators", "their output is negative, so they are taken as loads", name)
            return
        capacity_mw = row.get("max_p_mw", math.inf if is_slack else output_mw) if is_free else output_mw
        generator = {
            "generator_id": name,
            "bus_id": self._buses[row["bus"]]["bus_id"],
            "capacity_mw": max(capacity_mw, 0) if math.isfinite(capacity_mw) else None,
            "minimum_mw": max(min(row.get("min_p_mw", 0), capacity_mw), 0) if is_free else None,
            # A fixed infeed costs the operator nothing more or less, in a case that is priced at all.
            "cost_per_mwh": cost.get("cp1_eur_per_mw", 0.0 if self._costs and not is_free else None),
            "cost_per_mw2h": cost.get("cp2_eur_per_mw2"),
            "can_island": kind != "sgen",
            "output_mw": output_mw,
            "slack_angle_deg": row.get("va_degree", 0.0) if is_slack else None,
            "in_service": _in_service(row),
        }
        self.case.add_generator(generator, [(end, price) for _, end, price in cost.get("points", ())])

    def _branch(
        self, name: str, ends: tuple[int, int], row: Row, switched: tuple[str, int] | None, **data: Any
    ) -> None:
        switches = [switched and self._switches.get((*switched, end)) for end in ends]
        start, end = (self._buses[each]["bus_id"] for each in ends)
        common = {"circuits": int(row.get("parallel", 1)), "in_service": _in_service(row), "switches": switches}
        self.case.add_branch(branch_id=name, from_bus=start, to_bus=end, **common | data)

    def _line(self, name: str, index: int, row: Row) -> None:
        kv = self._kv[row["from_bus"]]
        self._branch(
            name,
            (row["from_bus"], row["to_bus"]),
            row,
            ("l", index),
            reactance_pu=row["x_ohm_per_km"] * row["length_km"] * BASE_MVA / kv**2,
            rating_mw=_rating_mw(row, math.sqrt(3) * kv * row.get("max_i_ka", 0)),
            length_km=row["length_km"],
            category="cable" if row.get("type") == "cs" else "line",
        )

    def _trafo(self, name: str, index: int, row: Row) -> None:
        ends = row["hv_bus"], row["lv_bus"]
        electrical = two_winding(row, *(self._kv[end] for end in ends))
        self._branch(name, ends, row, ("t", index), rating_mw=_rating_mw(row, row["sn_mva"]), **electrical)

    def _trafo3w(self, name: str, index: int, row: Row) -> None:
        star, buses = f"{name}_star", [row[f"{side}_bus"] for side in WINDINGS]
        self.case.rows["buses"].append({"bus_id": star, "category": "star_point", "in_service": _in_service(row)})
        for side, bus, leg in zip(WINDINGS, buses, three_winding(row, [self._kv[bus] for bus in buses]), strict=True):
            outer = self._buses[bus]["bus_id"]
            self.case.add_branch(
                branch_id=f"{name}_{side}",
                equipment_id=name,
                from_bus=outer if side == "hv" else star,
                to_bus=star if side == "hv" else outer,
                rating_mw=_rating_mw(row, row[f"sn_{side}_mva"]),
                in_service=_in_service(row),
                switches=[self._switches.get(("t3", index, bus)), None][:: 1 if side == "hv" else -1],
                **leg,
            )

    def _impedance(self, name: str, _: int, row: Row) -> None:
        if row.get("xtf_pu", row["xft_pu"]) != row["xft_pu"]:
            self.case.cannot_model("branches", "their reactance differs by direction; that from from_bus is used", name)
        reactance = row["xft_pu"] * BASE_MVA / row["sn_mva"]
        self._branch(name, (row["from_bus"], row["to_bus"]), row, None, reactance_pu=reactance, category="impedance")

    def _switch(self, name: str, _: int, row: Row) -> None:
        if row["et"] == "b":
            kv = self._kv[row["bus"]]
            self._branch(
                name,
                (row["bus"], row["element"]),
                row,
                None,
                reactance_pu=row.get("z_ohm", 0) * _SWITCH_REACTANCE * BASE_MVA / kv**2,
                rating_mw=_rating_mw(row, math.sqrt(3) * kv * row.get("in_ka", 0)),
                category="switch",
                switches=[_as_switch(row)] * 2,
            )


def _as_switch(row: Row) -> Switch:
    return Switch(str(row.get("type")).casefold() in ("cb", "fuse"), not row["closed"])


def _in_service(row: Row) -> bool:
    return bool(row.get("in_service", True))


def _rating_mw(row: Row, rated_mva: float) -> float | None:
    rating = rated_mva * row.get("df", 1) * (row.get("max_loading_percent") or 100) / 100
    return rating if 0 < rating < math.inf else None


PANDAPOWER = Reader("pandapower", _read, (), CASE_TABLES)
