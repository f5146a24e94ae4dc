"""The switches of a network case as `normally_open`, `protection` and `disconnector`."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from gridkeeper.data.readers.network_case import Case, Row

_ENDS = ("from_bus", "to_bus")
_SPELLING = {(True, True): "both", (True, False): "from", (False, True): "to", (False, False): None}


@dataclass(frozen=True)
class Switch:
    is_breaker: bool
    """Or a fuse. Any other switch only isolates."""
    is_open: bool

    def in_series(self, other: "Switch | None") -> "Switch":
        return Switch(self.is_breaker or other.is_breaker, self.is_open or other.is_open) if other else self


def place_switches(case: Case, kv: Mapping[str, float]) -> None:
    """Turns each branch's `switches`, a Switch or None for each end, into columns.

    Many cases leave their breakers out. Taken as it stands, such a case would go dark as a whole at every fault.
    """
    branches = case.rows["branches"]
    ends = [(row, row[end], switch) for row in branches for end, switch in zip(_ENDS, row["switches"], strict=True)]
    closed = [(row["category"], kv.get(bus), each.is_breaker) for row, bus, each in ends if each and not each.is_open]
    switched_levels = {level for category, level, _ in closed if category not in ("transformer", "switch")}
    protected_levels = {level for category, level, is_breaker in closed if is_breaker and category != "transformer"}
    busbars = {bus for row, bus, _ in ends if row["category"] == "transformer"}
    busbars |= {row["bus_id"] for row in case.rows["generators"] if row.get("can_island", True)}

    def lacks_its_breaker(row: Row, bus: str, switch: Switch | None) -> bool:
        if row["category"] in ("transformer", "switch"):
            return switch is None
        return kv.get(bus) not in switched_levels or (bus in busbars and kv.get(bus) not in protected_levels)

    for row in branches:
        if any(is_open := [bool(each and each.is_open) for each in row["switches"]]):
            row["normally_open"] = True
        # A tie is taken to be open at its to end, and it carries no flow whose sign could change.
        if is_open == [True, False] and row["category"] != "transformer":
            row |= {"from_bus": row["to_bus"], "to_bus": row["from_bus"], "switches": row["switches"][::-1]}
        if switched_levels:
            at_ends = list(zip((row[end] for end in _ENDS), row["switches"], strict=True))
            assumed = [lacks_its_breaker(row, bus, switch) for bus, switch in at_ends]
            given = [bool(switch and switch.is_breaker) for _, switch in at_ends]
            row["protection"] = _SPELLING[assumed[0] or given[0], assumed[1] or given[1]]
            at_from, at_to = (bool(switch and not switch.is_breaker) for _, switch in at_ends)
            row["disconnector"] = _SPELLING[at_from, at_to]
            if row["category"] != "transformer" and any(
                one and not other for one, other in zip(assumed, given, strict=True)
            ):
                case.cannot_model("branches", "their breakers are not in the file, and are assumed", row["branch_id"])


def fold_bays(case: Case, busbars: Collection[str]) -> None:
    """Remove each node that only joins a switch to one other thing, so that a bay's switches stand on its branch."""
    attached: dict[str, list[tuple[Row, str]]] = defaultdict(list)
    for table, ends in (("branches", _ENDS), ("generators", ("bus_id",))):
        for row in case.rows[table]:
            for end in ends:
                attached[row[end]].append((row, end))
    buses, folded = {row["bus_id"]: row for row in case.rows["buses"]}, set()
    for name, bus in list(buses.items()):
        here = sorted(attached[name], key=lambda each: each[0].get("category") != "switch")
        if (
            name in busbars
            or not here
            or here[0][0].get("category") != "switch"
            or len(here) + bool(bus["load_mw"]) > 2
        ):
            continue
        (bay, near_end), *others = here
        switch, far_bus = bay["switches"][0], bay[_ENDS[1 - _ENDS.index(near_end)]]
        is_on_a_branch = bool(others) and others[0][1] in _ENDS
        if (switch.is_open and not is_on_a_branch) or any(far_bus in map(row.get, _ENDS) for row, _ in others):
            continue
        for row, end in others:
            row[end] = far_bus
            if is_on_a_branch:
                sides = (0, 1) if row["category"] == "switch" else (_ENDS.index(end),)
                row["switches"] = [
                    switch.in_series(each) if side in sides else each for side, each in enumerate(row["switches"])
                ]
        attached[far_bus] = [each for each in attached[far_bus] if each[0] is not bay] + others
        buses[far_bus]["load_mw"] += buses.pop(name)["load_mw"]
        folded.add(bay["branch_id"])
    case.rows["buses"] = list(buses.values())
    case.rows["branches"] = [row for row in case.rows["branches"] if row["branch_id"] not in folded]
