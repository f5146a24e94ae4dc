"""The topology tables as a grid and a list of what can fail in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.contract import Table
from gridkeeper.data.problems import Problem, suggest
from gridkeeper.data.tables.network import BRANCHES, BUSES, COMMON_MODES, COMPONENT_DETAILS, GENERATORS
from gridkeeper.data.wording import first_few
from gridkeeper.models.network import Grid, dc_power_flow
from gridkeeper.models.network.switchgear import Switchgear
from gridkeeper.tasks.register import is_among
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.stage import StageSkipped, refusal

_FAILURE_DATA = ["failures_per_year", "repair_hours"]
_DETAILS = [*_FAILURE_DATA, "asset_id", "category", "length_km"]
_OWN_DETAILS = {
    "branch": ["in_service", "normally_open", "protection", "disconnector", "switching_min"],
    "bus": ["in_service", "customers", "load_growth_per_year"],
    "common_mode": [],
}
_COLUMNS = ["kind", "component_id", "members", "circuits", *_DETAILS]


@dataclass(frozen=True)
class Topology:
    """What is in service. The frames' rows are in the order of the grid's arrays."""

    grid: Grid
    """With its ties as if closed."""
    switchgear: Switchgear
    buses: pd.DataFrame
    generators: pd.DataFrame
    """With one more for each negative load, whose `generator_id` is empty."""
    branches: pd.DataFrame
    """With the `component_id` of each."""
    candidates: pd.DataFrame
    """Every branch, bus and common mode: kind, component_id, members, circuits and its own failure data."""
    idle_branches: pd.DataFrame
    """Those out of service between buses that are in service."""
    notes: list[Problem]


def read_topology(inputs: StageInputs) -> Topology:
    buses, generators, branches, modes = (inputs.read(each) for each in (BUSES, GENERATORS, BRANCHES, COMMON_MODES))
    branches["component_id"] = branches.equipment_id.fillna(branches.branch_id)
    buses["component_id"], modes["component_id"] = buses.bus_id, modes.mode_id
    details = inputs.read(COMPONENT_DETAILS).fillna({"kind": "branch"})
    branches = _with_details(branches, details, "branch", "branch_id")
    buses = _with_details(buses, details, "bus", "bus_id")
    modes = _with_details(modes, details, "common_mode", "mode_id")

    notes: list[Problem] = []
    buses = _in_service(buses, BUSES, [], buses, notes)
    generators = _in_service(generators, GENERATORS, ["bus_id"], buses, notes)
    are_buses_in = is_among(branches.from_bus, buses.bus_id) & is_among(branches.to_bus, buses.bus_id)
    idle = branches[are_buses_in & ~branches.in_service.fillna(True).astype(bool)].reset_index(drop=True)
    branches = _joined_by_asset(_in_service(branches, BRANCHES, ["from_bus", "to_bus"], buses, notes), notes)
    buses = buses.fillna({"load_mw": 0.0, "circuits": 1})
    if not (buses.load_mw > 0).any():
        raise StageSkipped("needs a load_mw on at least one bus that is in service")
    if generators.empty:
        raise StageSkipped("needs a generator or infeed that is in service")
    exporting = buses[buses.load_mw < 0]
    exports = {"capacity_mw": -exporting.load_mw, "output_mw": -exporting.load_mw, "cost_per_mwh": 0.0}
    generators = pd.concat([generators, exporting[["bus_id"]].assign(**exports, can_island=False)], ignore_index=True)
    parts = [_branch_components(branches), _bus_components(buses), _mode_components(modes, branches)]
    candidates = pd.concat([each.reindex(columns=_COLUMNS) for each in parts if len(each)], ignore_index=True)
    candidates = candidates.astype({"circuits": int, "length_km": float, "category": object, "asset_id": object})
    candidates["category"] = candidates.category.fillna(candidates.kind)
    grid = _grid(buses, generators, branches)
    switchgear = _switchgear(grid, branches, inputs.settings.network.switching_min / 60)
    return Topology(grid, switchgear, buses, generators, branches, candidates, idle, notes)


def with_idle_branches_as_ties(topology: Topology) -> tuple[Grid, Switchgear]:
    """They follow the other branches, which keep their numbers."""
    ties = topology.idle_branches.assign(normally_open=True, protection=None, disconnector=None).fillna({"circuits": 1})
    branches = pd.concat([topology.branches, ties], ignore_index=True)
    grid = _grid(topology.buses, topology.generators, branches)
    return grid, _switchgear(grid, branches, topology.switchgear.default_hours)


def _switchgear(grid: Grid, branches: pd.DataFrame, default_hours: float) -> Switchgear:
    protection, disconnector = (
        np.column_stack([branches[device].isin([end, "both"]) for end in ("from", "to")])
        for device in ("protection", "disconnector")
    )
    is_tie = branches.normally_open.fillna(False).to_numpy(bool)
    has_devices = branches.loc[~is_tie, ["protection", "disconnector"]].notna().any(axis=None)
    return Switchgear.of(
        grid,
        normally_open=is_tie,
        protection=protection if has_devices else True,
        disconnector=disconnector,
        switching_hours=branches.switching_min.to_numpy(float) / 60,
        default_hours=default_hours,
    )


def _with_details(rows: pd.DataFrame, details: pd.DataFrame, kind: str, own_id: str) -> pd.DataFrame:
    details, columns = details[details.kind == kind], [*_DETAILS, *_OWN_DETAILS[kind]]
    if details.empty:
        return rows.reindex(columns=list(dict.fromkeys([*rows, *columns])))
    known = {*rows.component_id, *rows[own_id]}
    if unknown := [name for name in details.component_id if name not in known]:
        message = f"no {kind} is called {first_few(unknown)}; {suggest(unknown[0], known)}"
        raise refusal(message, COMPONENT_DETAILS, "component_id")
    if len(repeated := details.component_id[details.component_id.duplicated()]):
        raise refusal(f"more than one row is about {first_few(repeated)}; keep one", COMPONENT_DETAILS, "component_id")
    if own_id != "branch_id" and details.asset_id.notna().any():
        raise refusal("only a branch can be linked to an asset; empty it elsewhere", COMPONENT_DETAILS, "asset_id")
    for column in {*_OWN_DETAILS["branch"], *_OWN_DETAILS["bus"]} - {*columns}:
        if len(misplaced := details.component_id[details[column].notna()]):
            message = f"does not apply to the {kind} {first_few(misplaced)}; empty it, or correct the kind"
            raise refusal(message, COMPONENT_DETAILS, column)
    rows, given = rows.reindex(columns=list(dict.fromkeys([*rows, *_DETAILS]))), details.set_index("component_id")
    for column in columns:
        for name in ("component_id", own_id):
            values = given[column].reindex(rows[name]).set_axis(rows.index)
            rows[column] = values.where(values.notna(), rows[column].astype(values.dtype))
    return rows


def _in_service(
    rows: pd.DataFrame, table: Table, ends: list[str], buses: pd.DataFrame, notes: list[Problem]
) -> pd.DataFrame:
    is_in = rows.in_service.fillna(True).to_numpy(bool)
    for end in ends:
        is_in = is_in & is_among(rows[end], buses.bus_id)
    if not is_in.all():
        message = f"left out, as they or their buses are out of service: {first_few(rows[table.key[0]][~is_in])}"
        notes.append(Problem(message, "info", table.name))
    return rows[is_in].reset_index(drop=True)


def _joined_by_asset(branches: pd.DataFrame, notes: list[Problem]) -> pd.DataFrame:
    """Branches that name one asset are its windings or sections, and fail as one."""
    is_shared = branches.groupby("asset_id").component_id.transform("nunique") > 1
    names = dict(zip(branches.component_id[is_shared], branches.asset_id[is_shared], strict=True))
    if names:
        message = (
            f"several branches name {first_few(names.values())}, and are taken to fail together; "
            "give them one equipment_id to confirm it, or an asset each"
        )
        notes.append(Problem(message, "warning", BRANCHES.name, column_name="asset_id"))
    return branches.assign(component_id=branches.component_id.replace(names), circuits=branches.circuits.fillna(1))


def _grid(buses: pd.DataFrame, generators: pd.DataFrame, branches: pd.DataFrame) -> Grid:
    number = pd.Index(buses.bus_id).get_indexer
    grid = Grid.of(
        buses.load_mw.clip(lower=0),
        number(generators.bus_id),
        number(branches.from_bus),
        number(branches.to_bus),
        capacity_mw=generators.capacity_mw.fillna(np.inf),
        can_island=generators.can_island.fillna(True).to_numpy(bool),
        reactance_pu=branches.reactance_pu * branches.tap_ratio.where(branches.tap_ratio > 0, 1.0),
        rating_mw=branches.rating_mw.where(branches.rating_mw > 0, np.inf),
        circuits=branches.circuits.astype(int),
        phase_shift_deg=branches.phase_shift_deg.fillna(0.0),
    )
    try:
        dc_power_flow(grid, np.zeros(grid.bus_count))
    except ValueError as error:
        raise refusal(f"{error}; correct the negative ones", BRANCHES, "reactance_pu") from None
    return grid


def _one_per_component(rows: pd.DataFrame, table: Table, agreeing: list[str]) -> pd.DataFrame:
    groups = rows.groupby("component_id")
    for column in agreeing:
        if len(differing := groups[column].nunique().loc[lambda count: count > 1]):
            raise refusal(f"differs between the rows of {first_few(differing.index)}; give one value", table, column)
    first = groups[["circuits", *_DETAILS]].first()
    members: list[set[int]] = [set() for _ in range(len(first))]
    for group, member in zip(groups.ngroup().tolist(), rows.member.tolist(), strict=True):
        members[group].add(member)
    return first.assign(members=[tuple(sorted(each)) for each in members]).reset_index()


def _branch_components(branches: pd.DataFrame) -> pd.DataFrame:
    rows = branches.assign(member=branches.index)
    return _one_per_component(rows, BRANCHES, ["circuits", "asset_id", *_FAILURE_DATA]).assign(kind="branch")


def _bus_components(buses: pd.DataFrame) -> pd.DataFrame:
    return buses.assign(kind="bus", members=[(bus,) for bus in range(len(buses))])


def _mode_components(modes: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame:
    """A mode that takes out one winding takes out the whole transformer."""
    modes = modes.fillna(modes.groupby("mode_id")[_FAILURE_DATA].transform("first"))
    owners = branches[["branch_id"]].assign(owner=branches.component_id, member=branches.index)
    rows = modes.merge(owners[["branch_id", "owner"]]).merge(owners[["owner", "member"]]).assign(circuits=1)
    return _one_per_component(rows, COMMON_MODES, _FAILURE_DATA).assign(kind="common_mode")
