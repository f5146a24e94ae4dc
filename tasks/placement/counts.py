"""The best placement of each number of spares, what it is worth, and which spare serves which bank."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Ints
from gridkeeper.models.placement import optimality_gap_bound
from gridkeeper.models.placement.judging import mean_of_batches
from gridkeeper.tasks.placement.cases import Case
from gridkeeper.tasks.placement.study import Study, Verdict

_LONGEST_SWEEP = 60
_LITTLE = 0.01
"""Of the first spare's value, where no yearly cost says what is little."""


@dataclass(frozen=True)
class Counts:
    case: Case
    placements: dict[int, Ints]
    """Of the counts that are published, and of others that they needed."""
    verdicts: dict[int, Verdict]
    """Of the counts that are published."""
    values: pd.DataFrame

    @property
    def cheapest(self) -> int | None:
        return next(iter(self.values.spare_count[self.values.cheapest]), None)

    def placement_rows(self) -> pd.DataFrame:
        sites = self.case.routes.site_ids
        rows = pd.concat(
            pd.DataFrame({"spare_count": count, "site_id": sites, "count": self.placements[count]})
            for count in self.verdicts
        )
        return rows[rows["count"] > 0]

    def assignment_rows(self) -> pd.DataFrame:
        return pd.concat(self._assignments(count) for count in self.verdicts)

    def _assignments(self, count: int) -> pd.DataFrame:
        problem, outcome = self.case.problem, self.verdicts[count].mean
        gains = problem.gains * (self.placements[count] > 0)
        source = gains.argmax(axis=1)
        route = source, problem.bank_site
        moves = {"from_site": self.case.routes.site_ids[source], "transfer_days": problem.transfer_days[route]}
        moves["transport_cost"] = np.where(self.case.routes.is_unpriced[route], np.nan, problem.transport_cost[route])
        return self.case.banks.join(pd.DataFrame(moves)[gains.max(axis=1) > 0]).assign(
            spare_count=count,
            failure_probability=problem.failure_probability,
            served_share=(1 - pd.Series(outcome.unserved) / outcome.failures).clip(0, 1),
        )


def study_counts(case: Case, study: Study, planned: int | None) -> Counts | None:
    """None if the sites have room for none of the counts asked for."""
    placements: dict[int, Ints] = {}

    def place(count: int) -> Ints:
        if count not in placements:
            nearest = min(placements, key=lambda each: abs(each - count), default=None)
            start = None if nearest is None else placements[nearest]
            placements[count] = study.place_surely(count, case.placement_today if count == len(case.stock) else start)
        return placements[count]

    room = case.problem.room.sum()
    if study.settings.spare_counts is None:
        costs = [study.training_cost(place(0))]
        while len(costs) <= min(room, _LONGEST_SWEEP) and _is_worth_another(case, costs):
            costs.append(study.training_cost(place(len(costs))))
        known = [count for count in (len(case.stock), planned or 0) if count <= room]
        counts = sorted(
            {*range(max(len(costs) - 1, *(each for each in known if each <= _LONGEST_SWEEP), 0) + 1), *known}
        )
    else:
        counts = sorted(set(study.settings.spare_counts))
    if beyond := [str(count) for count in counts if count > room]:
        study.context.warn(
            f"{case.asset_class}: the sites have room for {room:.0f} spares, not {', '.join(beyond)}; "
            "see placement.barred_sites, site_capacity and max_spares_per_site"
        )
    counts = [count for count in counts if count <= room]
    if not counts:
        return None
    verdicts = dict(zip(counts, study.judge([place(count) for count in counts], with_bounds=True), strict=True))
    fewer = [count - 1 for count in counts if count and count - 1 not in counts]
    others = dict(zip(fewer, study.judge([place(count) for count in fewer]), strict=True)) if fewer else {}
    if len(case.stock) <= room:
        place(len(case.stock))
    return Counts(case, placements, verdicts, _values(case, verdicts, verdicts | others))


def _is_worth_another(case: Case, costs: list[float]) -> bool:
    """The sweep shows two spares that do not pay, so that the curve is seen to cross their cost."""
    values = -np.diff(costs) / case.problem.horizon_years
    return len(values) < 2 or bool(values[-2:].max() > (case.spare_cost_per_year or _LITTLE * values[0]))


def _values(case: Case, verdicts: dict[int, Verdict], judged: dict[int, Verdict]) -> pd.DataFrame:
    years, rows = case.problem.horizon_years, []
    for count, verdict in verdicts.items():
        cost, outcome = mean_of_batches(verdict.costs), verdict.mean
        rows.append(
            {
                "spare_count": count,
                "expected_cost": cost.mean,
                "lower": max(cost.lower, 0),
                "upper": cost.upper,
                "expected_transfer_cost": outcome.transfer_cost,
                "optimality_gap_bound": optimality_gap_bound(verdict.left_to_gain),
                "expected_unserved_failures": outcome.unserved.sum(),
                "expected_cost_per_year": cost.mean / years,
                "marginal_value_per_year": (judged[count - 1].costs.mean() - cost.mean) / years if count else np.nan,
            }
        )
    values = pd.DataFrame(rows).assign(spare_cost_per_year=case.spare_cost_per_year or np.nan, cheapest=False)
    values["total_cost_per_year"] = values.expected_cost_per_year + values.spare_count * values.spare_cost_per_year
    if case.spare_cost_per_year:
        values.loc[values.total_cost_per_year.idxmin(), "cheapest"] = True
    return values
