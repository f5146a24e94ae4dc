"""What the readers of network cases share."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa

from gridkeeper.data.readers.reader import ReadRequest
from gridkeeper.data.wording import first_few

CASE_TABLES = ("buses", "generators", "branches")
BASE_MVA = 100.0

Row = dict[str, Any]


def read_case_text(path: Path) -> str:
    """All that is used of a case is ASCII, so the letters of a code page in its names and comments may be lost."""
    with path.open("rb") as file:
        encoding = json.detect_encoding(file.read(4))
    return path.read_text(encoding=encoding, errors="replace")


@dataclass
class Case:
    """The rows of the three tables in our own columns, and what could not be carried over into them."""

    rows: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in CASE_TABLES})
    _losses: dict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))

    def cannot_model(self, table: str, reason: str, name: str) -> None:
        self._losses[table, reason].append(name)

    def add_branch(self, **row: Any) -> None:
        if row["from_bus"] == row["to_bus"]:
            self.cannot_model("branches", "left out, as both ends are at one bus", row["branch_id"])
        else:
            self.rows["branches"].append(row)

    def add_generator(self, row: Row, steps: Sequence[tuple[float, float]] = ()) -> None:
        """With `steps` of its cost curve (the output at which each ends, and its price), it becomes one per step."""
        if (square := row.get("cost_per_mw2h") or 0) < 0:
            row = row | {"cost_per_mw2h": None}
        prices = [price for _, price in steps]
        if square < 0 or any(later < earlier - 1e-9 for earlier, later in pairwise(prices)):
            reason = "a marginal cost that falls with output cannot be followed, so redispatch is priced roughly"
            self.cannot_model("generators", reason, row["generator_id"])
        capacity = math.inf if row["capacity_mw"] is None else row["capacity_mw"]
        used = [(end, price) for end, price in steps if end > 0] or list(steps[-1:])
        used = used[: 1 + sum(end < capacity for end, _ in used)]
        if len(used) < 2:
            self.rows["generators"].append(row | {"cost_per_mwh": used[0][1]} if used else row)
            return
        edges = [0.0, *(end for end, _ in used[:-1]), capacity]
        for step, (_, price) in enumerate(used):
            size = edges[step + 1] - edges[step]
            part = {
                "generator_id": f"{row['generator_id']}.{step + 1}",
                "capacity_mw": size if math.isfinite(size) else None,
                "cost_per_mwh": price,
                "minimum_mw": min(max((row.get("minimum_mw") or 0) - edges[step], 0), size),
                "output_mw": None if step else row["output_mw"],
            }
            self.rows["generators"].append(row | part)

    def answer(self, request: ReadRequest) -> pa.Table:
        if request.table.name not in CASE_TABLES:
            raise ValueError(f"a network case holds only {', '.join(CASE_TABLES)}; name one of them as the table")
        for (table, reason), names in self._losses.items():
            if table == request.table.name:
                request.warn(f"{reason}: {first_few(names)}")
        rows = self.rows[request.table.name]
        filled = {name for row in rows for name, value in row.items() if value is not None}
        kept = [each.name for each in request.table.columns if each.name in filled or not each.optional]
        return pa.Table.from_pylist(rows, request.table.schema).select(kept)
