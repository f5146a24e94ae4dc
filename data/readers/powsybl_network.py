"""A network that pypowsybl has read, as a case. Impedances there are in ohms, on a transformer's second side."""

import math
from collections.abc import Iterator
from typing import Any

from gridkeeper.data.readers.network_case import BASE_MVA, Case, Row
from gridkeeper.data.readers.network_switches import Switch, fold_bays, place_switches

_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3", "NONE": ""}
# Files write "no limit" as 9999, or as the greatest number there is.
_UNLIMITED = 9_999


def as_case(network: Any) -> Case:
    converter = _Converter(network)
    converter.add_branches()
    converter.add_loads()
    converter.add_generators()
    fold_bays(converter.case, converter.busbars)
    place_switches(converter.case, converter.kv)
    return converter.case


class _Converter:
    def __init__(self, network: Any) -> None:
        self.case, self._network = Case(), network
        self._levels = {row["id"]: row for row in self._rows("voltage_levels")}
        self._outputs_mw, self._slack_buses = _balanced_outputs(network)
        # With every switch retained, each node between switches is a bus.
        switches = [row["id"] for row in self._rows("switches") if self._has_nodes(row["voltage_level_id"])]
        if switches:
            network.update_switches(id=switches, retained=[True] * len(switches))
        self._buses: dict[str, Row] = {}
        self.kv: dict[str, float] = {}
        for row in self._rows("bus_breaker_view_buses"):
            self._add_bus(row["id"], self._levels[row["voltage_level_id"]]["nominal_v"])
        self.busbars = {row["bus_breaker_bus_id"] for row in self._rows("busbar_sections")}
        self.busbars |= {
            row["id"] for row in self._rows("bus_breaker_view_buses") if not self._has_nodes(row["voltage_level_id"])
        }
        self._limits: dict[tuple[str, str], list[Row]] = {}
        for row in self._rows("loading_limits"):
            if row["acceptable_duration"] == -1 and row["selected"] and 0 < row["value"] < 100 * _UNLIMITED:
                self._limits.setdefault((row["element_id"], _SIDES[row["side"]]), []).append(row)

    def _rows(self, kind: str) -> list[Row]:
        return list(getattr(self._network, f"get_{kind}")(all_attributes=True).reset_index().to_dict("records"))

    def _has_nodes(self, level_id: str) -> bool:
        return bool(self._levels[level_id]["topology_kind"] == "NODE_BREAKER")

    def _add_bus(self, name: str, kv: float, **data: Any) -> None:
        if name not in self._buses:
            self.kv[name], self._buses[name] = kv, {"bus_id": name, "load_mw": 0.0, **data}
            self.case.rows["buses"].append(self._buses[name])

    def _is_connected(self, row: Row, side: str = "") -> bool:
        """Where switches are modelled, they tell."""
        return bool(row[f"connected{side}"] or self._has_nodes(row[f"voltage_level{side}_id"]))

    def _rating_mw(self, row: Row, *sides: str) -> float | None:
        def ratings() -> Iterator[float]:
            for side in sides:
                mw_per_ampere = math.sqrt(3) * self.kv[row[f"bus_breaker_bus{side}_id"]] / 1e3
                for limit in self._limits.get((row["id"], side), ()):
                    yield limit["value"] * (mw_per_ampere if limit["type"] == "CURRENT" else 1)

        rated_mva = row.get("rated_s") or row.get(f"rated_s{sides[0]}") or 0
        return min(ratings(), default=rated_mva if rated_mva > 0 else None)

    def _add_branch(self, name: str, ends: list[str], is_connected: list[bool], ohms: float, **data: Any) -> None:
        """A branch that is open at one end is a tie; one that is open at both is out of service."""
        is_tie = is_connected[0] != is_connected[1]
        switches = [Switch(False, True) if is_tie and not each else None for each in is_connected]
        start_kv, end_kv = (self.kv[end] for end in ends)
        if "ratio" in data:
            data |= {"tap_ratio": end_kv / (start_kv * data.pop("ratio")), "category": "transformer"}
        base_ohms = end_kv * (end_kv if "tap_ratio" in data else start_kv) / BASE_MVA
        row = {"category": "line", "switches": switches, "in_service": any(is_connected)} | data
        self.case.add_branch(branch_id=name, from_bus=ends[0], to_bus=ends[1], reactance_pu=ohms / base_ohms, **row)

    def add_branches(self) -> None:
        for kind in ("lines", "2_windings_transformers", "switches"):
            for row in self._rows(kind):
                ends = [row[f"bus_breaker_bus{side}_id"] for side in "12"]
                if kind == "switches":
                    switch = Switch(row["kind"] == "BREAKER" and not row["fictitious"], row["open"])
                    self._add_branch(row["id"], ends, [True, True], 0.0, category="switch", switches=[switch, switch])
                    continue
                taps = {} if kind == "lines" else {"ratio": row["rho"], "phase_shift_deg": -row["alpha"] or None}
                is_connected, ohms = (
                    [self._is_connected(row, side) for side in "12"],
                    row["x_at_current_tap" if taps else "x"],
                )
                self._add_branch(row["id"], ends, is_connected, ohms, rating_mw=self._rating_mw(row, "1", "2"), **taps)
        for row in self._rows("3_windings_transformers"):
            is_in = any(self._is_connected(row, side) for side in "123")
            self._add_bus(star := f"{row['id']}_star", row["rated_u0"], category="star_point", in_service=is_in)
            for side in "123":
                self._add_branch(
                    f"{row['id']}_{side}",
                    [row[f"bus_breaker_bus{side}_id"], star],
                    [self._is_connected(row, side), True],
                    row[f"x{side}_at_current_tap"],
                    ratio=row[f"rho{side}"],
                    phase_shift_deg=-row[f"alpha{side}"] or None,
                    rating_mw=self._rating_mw(row, side),
                    equipment_id=row["id"],
                )
        for row in self._rows("boundary_lines"):
            self._add_boundary_line(row)

    def _add_boundary_line(self, row: Row) -> None:
        """The two halves of a tie line meet at one bus. Beyond a half without a partner stands the exchange."""
        bus, boundary = row["bus_breaker_bus_id"], f"{row['tie_line_id'] or row['id']}_boundary"
        self._add_bus(boundary, self.kv[bus])
        is_connected = [self._is_connected(row), bool(row["paired"]) or self._is_connected(row)]
        joint = {"equipment_id": row["tie_line_id"]} if row["paired"] else {}
        self._add_branch(
            row["id"], [bus, boundary], is_connected, row["x"], rating_mw=self._rating_mw(row, ""), **joint
        )
        if not row["paired"] and row["connected"]:
            generation = self._network.get_boundary_lines_generation().target_p
            if exchange_mw := row["p0"] - generation.get(row["id"], 0.0):
                self._buses[boundary]["load_mw"] += exchange_mw
                self.case.cannot_model("buses", "the exchange across the boundary is taken as a fixed load", row["id"])

    def add_loads(self) -> None:
        demands = []
        for row in self._rows("loads"):
            if row["p0"] < 0:
                infeed = {"generator_id": row["id"], "bus_id": row["bus_breaker_bus_id"], "can_island": False}
                self.case.add_generator(
                    infeed | {"capacity_mw": -row["p0"], "output_mw": -row["p0"], "in_service": self._is_connected(row)}
                )
            else:
                demands.append((row, row["p0"]))
        for row in self._rows("batteries"):
            demands.append((row, -row["target_p"]))
            self.case.cannot_model("buses", "storage is taken as a fixed load or infeed", row["id"])
        stations = {row["id"]: row for kind in ("vsc", "lcc") for row in self._rows(f"{kind}_converter_stations")}
        for row in self._rows("hvdc_lines"):
            step = 1 if row["converters_mode"].startswith("SIDE_1_RECTIFIER") else -1
            for side, sign in zip("12", (step, -step), strict=True):
                station = stations[row[f"converter_station{side}_id"]]
                demands.append((station, sign * row["target_p"] * (row["connected1"] and row["connected2"])))
            self.case.cannot_model(
                "branches", "a DC link is taken as a fixed load and infeed, without losses", row["id"]
            )
        for row, mw in demands:
            if not math.isfinite(mw):
                self.case.cannot_model("buses", "they have no active power, as without an SSH profile", row["id"])
            elif self._is_connected(row):
                self._buses[row["bus_breaker_bus_id"]]["load_mw"] += mw

    def add_generators(self) -> None:
        rows = self._rows("generators")
        islands = self._network.get_buses().synchronous_component.astype(str) + "/"
        islands += self._network.get_buses().connected_component.astype(str)
        ranked = sorted(rows, key=lambda row: (row["bus_id"] in self._slack_buses, _is_infeed(row), row["max_p"]))
        slacks = {islands[row["bus_id"]]: row["id"] for row in ranked if row["bus_id"]}.values()
        for row in rows:
            output_mw = self._outputs_mw.get(row["id"], row["target_p"] if math.isfinite(row["target_p"]) else 0.0)
            is_weather_bound = row["energy_source"] in ("WIND", "SOLAR")
            is_unlimited = row["max_p"] >= _UNLIMITED or (_is_infeed(row) and row["max_p"] <= 0)
            capacity_mw = max(output_mw if is_weather_bound else row["max_p"], 0)
            generator = {
                "generator_id": row["id"],
                "bus_id": row["bus_breaker_bus_id"],
                "capacity_mw": None if is_unlimited and not is_weather_bound else capacity_mw,
                "can_island": not is_weather_bound,
                "output_mw": output_mw,
                "slack_angle_deg": 0.0 if row["id"] in slacks else None,
                "in_service": self._is_connected(row),
            }
            self.case.add_generator(generator)


def _is_infeed(generator: Row) -> bool:
    return generator.get("CGMES.originalClass") in ("ExternalNetworkInjection", "EquivalentInjection")


def _balanced_outputs(network: Any) -> tuple[dict[str, float], set[str]]:
    """Set points cover losses, which a DC flow lacks: the outputs as pypowsybl balances them, and its slacks."""
    from pypowsybl import PyPowsyblError, loadflow

    try:
        results = loadflow.run_dc(network)
    except PyPowsyblError:
        return {}, set()
    slacks = {each.id for result in results for each in result.slack_bus_results}
    if all(result.status == loadflow.ComponentStatus.CONVERGED for result in results[:1]):
        return (-network.get_generators().p.dropna()).to_dict(), slacks
    # No generator could take the balance, as where all are infeeds without limits: those share it equally.
    generators, loads = (
        network.get_generators(all_attributes=True).query("connected"),
        network.get_loads().query("connected"),
    )
    infeeds = [name for name, row in generators.iterrows() if _is_infeed(row)]
    share_mw = (loads.p0.sum() - generators.target_p.sum()) / max(len(infeeds), 1)
    return (generators.target_p[infeeds].fillna(0) + share_mw).to_dict(), set()
