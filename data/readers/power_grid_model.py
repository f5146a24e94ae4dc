"""power-grid-model's JSON input data, in its long or its compact form. Its units are SI."""

import json
import math
from typing import Any

import pyarrow as pa

from gridkeeper.data.readers.network_case import BASE_MVA, CASE_TABLES, Case, Row, read_case_text
from gridkeeper.data.readers.network_switches import Switch, place_switches
from gridkeeper.data.readers.pandapower_transformers import WINDINGS, three_winding, two_winding
from gridkeeper.data.readers.reader import Reader, ReadRequest

_BRANCHES = ("line", "asym_line", "link", "generic_branch", "transformer")
_APPLIANCES = ("source", "sym_gen", "asym_gen", "sym_load", "asym_load", "shunt")
_MODELLED = ("node", *_BRANCHES, "three_winding_transformer", *_APPLIANCES)
_REWRITE = "write its input data with json_serialize_to_file"


def _read(request: ReadRequest) -> pa.Table:
    components, converter = _components(read_case_text(request.path)), _Converter()
    for kind in _MODELLED:
        for row in components.get(kind, ()):
            converter.add(kind, row)
    for kind, rows in components.items():
        if kind not in _MODELLED and not kind.endswith("sensor") and kind != "fault":
            for row in rows:
                converter.case.cannot_model("branches", f"{kind} is not modelled, and left out", str(row.get("id")))
    place_switches(converter.case, converter.kv)
    return converter.case.answer(request)


def _components(content: str) -> dict[str, list[Row]]:
    """The rows of each kind, without their empty cells."""
    try:
        document = json.loads(content)
        if document.get("type", "input") != "input" or document.get("is_batch"):
            raise ValueError(f"it holds {document.get('type')} data, not a network; {_REWRITE}")
        names = document.get("attributes", {})
        components = {
            kind: [
                {name: cell for name, cell in cells if cell is not None and cell == cell}
                for row in rows
                for cells in [row.items() if isinstance(row, dict) else zip(names[kind], row, strict=False)]
            ]
            for kind, rows in document.get("data", document).items()
        }
    except json.JSONDecodeError as error:
        raise ValueError(f"it is no valid JSON in line {error.lineno}; {_REWRITE}") from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        components = {}
    if "node" not in components:
        raise ValueError(f"it is no power-grid-model network; {_REWRITE}")
    return components


class _Converter:
    def __init__(self) -> None:
        self.case = Case()
        self.kv: dict[str, float] = {}
        self._buses: dict[str, Row] = {}

    def add(self, kind: str, row: Row) -> None:
        name = str(row.get("id"))
        try:
            if absent := [str(row[key]) for key in row if "node" in key and str(row[key]) not in self.kv]:
                raise LookupError(f"stands at node {absent[0]}, which is absent")
            if kind == "node":
                self.kv[name], self._buses[name] = row["u_rated"] / 1e3, {"bus_id": str(row["id"]), "load_mw": 0.0}
                self.case.rows["buses"].append(self._buses[name])
            elif kind in _APPLIANCES:
                self._appliance(kind, name, row)
            elif kind in _BRANCHES:
                self._branch(kind, name, row)
            else:
                self._three_windings(name, row)
        except LookupError as error:
            fault = f"has no {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{kind} {name} {fault}; correct it") from None
        except (ValueError, TypeError, ArithmeticError):
            raise ValueError(f"{kind} {name} has impossible data, such as a zero voltage; correct it") from None
        if any(key.startswith("uk") and key.endswith(("_min", "_max")) for key in row):
            self.case.cannot_model("branches", "their impedance is taken at the nominal tap", name)

    def _appliance(self, kind: str, name: str, row: Row) -> None:
        bus, is_on = str(row["node"]), bool(row.get("status", 1))
        generator = {"generator_id": name, "bus_id": bus, "in_service": is_on}
        if kind == "source":
            self.case.add_generator(
                generator | {"capacity_mw": None, "slack_angle_deg": math.degrees(row.get("u_ref_angle", 0))}
            )
            return
        if kind != "shunt" and "p_specified" not in row:
            self.case.cannot_model("buses", "they have no p_specified, and are taken as zero", name)
        power: Any = row.get("p_specified", 0)
        mw = (
            row["g1"] * self.kv[bus] ** 2
            if kind == "shunt"
            else (sum(power) if isinstance(power, list) else power) / 1e6
        )
        if kind.endswith("gen") and mw >= 0:
            self.case.add_generator(generator | {"capacity_mw": mw, "output_mw": mw, "can_island": False})
        elif is_on:
            self._buses[bus]["load_mw"] += -mw if kind.endswith("gen") else mw

    def _branch(self, kind: str, name: str, row: Row) -> None:
        start, end = str(row["from_node"]), str(row["to_node"])
        pu_per_ohm, data = BASE_MVA / self.kv[end] ** 2, dict[str, Any](category="line")
        if kind == "link":
            data = {"reactance_pu": 0.0, "category": "switch"}
        elif kind == "transformer":
            trafo = {"vn_hv_kv": row["u1"] / 1e3, "vn_lv_kv": row["u2"] / 1e3, "sn_mva": row["sn"] / 1e6}
            trafo |= {"vk_percent": 100 * row["uk"], "vkr_percent": 100 * row["pk"] / row["sn"]}
            trafo |= {"shift_degree": _shift_deg(row["clock"]), **_tap(row, ("hv", "lv"))}
            data = two_winding(trafo, self.kv[start], self.kv[end]) | {"rating_mw": trafo["sn_mva"]}
        elif kind == "generic_branch":
            data = {"reactance_pu": row["x1"] * pu_per_ohm, "rating_mw": row.get("sn", 0) / 1e6 or None}
            data |= {"tap_ratio": row.get("k"), "phase_shift_deg": math.degrees(row.get("theta", 0))}
            data["category"] = "line" if self.kv[start] == self.kv[end] else "transformer"
        else:
            own, mutual = ("x_aa", "x_bb", "x_cc"), ("x_ba", "x_ca", "x_cb")
            ohms = row["x1"] if kind == "line" else (sum(row[x] for x in own) - sum(row[x] for x in mutual)) / 3
            rating_mw = math.sqrt(3) * self.kv[end] * float(row.get("i_n", 0)) / 1e3
            data |= {"reactance_pu": ohms * pu_per_ohm, "rating_mw": rating_mw if 0 < rating_mw < math.inf else None}
        is_on = [bool(row.get(f"{side}_status", 1)) for side in ("from", "to")]
        switches = [_switch(each) for each in is_on] if any(is_on) else [None, None]
        self.case.add_branch(
            branch_id=name, from_bus=start, to_bus=end, in_service=any(is_on), switches=switches, **data
        )

    def _three_windings(self, name: str, row: Row) -> None:
        buses, star = [str(row[f"node_{n}"]) for n in "123"], f"{name}_star"
        is_on = [bool(row.get(f"status_{n}", 1)) for n in "123"]
        trafo = {"shift_mv_degree": _shift_deg(row["clock_12"]), "shift_lv_degree": _shift_deg(row["clock_13"])}
        for side, n, pair in zip(WINDINGS, "123", ("12", "23", "13"), strict=True):
            trafo |= {f"vn_{side}_kv": row[f"u{n}"] / 1e3, f"sn_{side}_mva": row[f"sn_{n}"] / 1e6}
            trafo[f"vk_{side}_percent"] = 100 * row[f"uk_{pair}"]
            trafo[f"vkr_{side}_percent"] = 100 * row[f"pk_{pair}"] / min(row[f"sn_{each}"] for each in pair)
        self.case.rows["buses"].append({"bus_id": star, "category": "star_point", "in_service": any(is_on)})
        legs = three_winding(trafo | _tap(row, WINDINGS), [self.kv[bus] for bus in buses])
        for place, (side, bus, leg) in enumerate(zip(WINDINGS, buses, legs, strict=True)):
            step = -1 if place else 1
            self.case.add_branch(
                **dict(zip(("from_bus", "to_bus"), (bus, star)[::step], strict=True)),
                branch_id=f"{name}_{place + 1}",
                equipment_id=name,
                rating_mw=trafo[f"sn_{side}_mva"],
                switches=[_switch(is_on[place]), None][::step],
                **leg,
            )


def _switch(is_on: bool) -> Switch | None:
    """The format has no switches, so one shows only where it is open."""
    return None if is_on else Switch(is_breaker=False, is_open=True)


def _shift_deg(clock: int) -> float:
    return (30 * clock + 180) % 360 - 180


def _tap(row: Row, sides: tuple[str, ...]) -> Row:
    side, neutral = row.get("tap_side", 0), row.get("tap_nom", 0)
    step_v = math.copysign(row.get("tap_size", 0), row.get("tap_max", 0) - row.get("tap_min", 0))
    position = {"tap_side": sides[side], "tap_neutral": neutral, "tap_pos": row.get("tap_pos", neutral)}
    return position | {"tap_step_percent": 100 * step_v / row[f"u{side + 1}"], "tap_changer_type": "Ratio"}


POWER_GRID_MODEL = Reader("power-grid-model", _read, (), CASE_TABLES)
