"""The best placement of each number of spares, what it is worth, and which spare serves which bank."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Ints
from gridkeeper.models.placement import optimality_gap_bound
from gridkeeper.models.placement.judging import Evaluation, mean_of_batches
from gridkeeper.tasks.placement.inputs import ClassInputs
from gridkeeper.tasks.placement.placer import Placer

_LONGEST_SWEEP = 60
_NEGLIGIBLE_SHARE = 0.01
"""Without a yearly cost per spare, the sweep ends at spares worth this share of the first one."""


@dataclass(frozen=True)
class CountStudy:
    given: ClassInputs
    placements: dict[int, Ints]
    """By number of spares: those published, and those needed for marginal values and moves."""
    evaluations: dict[int, Evaluation]
    """By number of spares, for those published."""
    values: pd.DataFrame

    @property
    def cheapest(self) -> int | None:
        return next(iter(self.values.spare_count[self.values.cheapest]), None)

    def placement_rows(self) -> pd.DataFrame:
        sites = self.given.routes.site_ids
        rows = pd.concat(
            pd.DataFrame({"spare_count": count, "site_id": sites, "count": self.placements[count]})
            for count in self.evaluations
        )
        return rows[rows["count"] > 0]

    def assignment_rows(self) -> pd.DataFrame:
        return pd.concat(self._assignments(count) for count in self.evaluations)

    def _assignments(self, count: int) -> pd.DataFrame:
        problem, outcome = self.given.problem, self.evaluations[count].mean
        gains = problem.gains * (self.placements[count] > 0)
        source = gains.argmax(axis=1)
        route = source, problem.bank_site
        moves = {"from_site": self.given.routes.site_ids[source], "transfer_days": problem.transfer_days[route]}
        moves["transport_cost"] = np.where(self.given.routes.is_unpriced[route], np.nan, problem.transport_cost[route])
        return self.given.banks.join(pd.DataFrame(moves)[gains.max(axis=1) > 0]).assign(
            spare_count=count,
            failure_probability=problem.failure_probability,
            served_share=(1 - pd.Series(outcome.unserved) / outcome.failures).clip(0, 1),
        )


def study_counts(given: ClassInputs, placer: Placer, planned: int | None) -> CountStudy | None:
    """None if the sites have room for none of the counts asked for."""
    placements: dict[int, Ints] = {}

    def place(count: int) -> Ints:
        if count not in placements:
            nearest = min(placements, key=lambda each: abs(each - count), default=None)
            start = None if nearest is None else placements[nearest]
            placements[count] = placer.place_with_fallback(
                count, given.placement_today if count == len(given.stock) else start
            )
        return placements[count]

    room = given.problem.room.sum()
    if placer.settings.spare_counts is None:
        costs = [placer.training_cost(place(0))]
        while len(costs) <= min(room, _LONGEST_SWEEP) and _is_worth_another(given, costs):
            costs.append(placer.training_cost(place(len(costs))))
        known = [count for count in (len(given.stock), planned or 0) if count <= room]
        counts = sorted(
            {*range(max(len(costs) - 1, *(each for each in known if each <= _LONGEST_SWEEP), 0) + 1), *known}
        )
    else:
        counts = sorted(set(placer.settings.spare_counts))
    if beyond := [str(count) for count in counts if count > room]:
        placer.context.warn(
            f"{given.asset_class}: the sites have room for {room:.0f} spares, not {', '.join(beyond)}; "
            "see placement.barred_sites, site_capacity and max_spares_per_site"
        )
    counts = [count for count in counts if count <= room]
    if not counts:
        return None
    evaluations = dict(zip(counts, placer.evaluate([place(count) for count in counts], with_bounds=True), strict=True))
    fewer = [count - 1 for count in counts if count and count - 1 not in counts]
    others = dict(zip(fewer, placer.evaluate([place(count) for count in fewer]), strict=True)) if fewer else {}
    if len(given.stock) <= room:
        place(len(given.stock))
    return CountStudy(given, placements, evaluations, _values(given, evaluations, evaluations | others))


def _is_worth_another(given: ClassInputs, costs: list[float]) -> bool:
    """The sweep shows two spares that do not pay, so that the curve is seen to cross their cost."""
    values = -np.diff(costs) / given.problem.horizon_years
    return len(values) < 2 or bool(values[-2:].max() > (given.spare_cost_per_year or _NEGLIGIBLE_SHARE * values[0]))


def _values(given: ClassInputs, evaluations: dict[int, Evaluation], evaluated: dict[int, Evaluation]) -> pd.DataFrame:
    years, rows = given.problem.horizon_years, []
    for count, evaluation in evaluations.items():
        cost, outcome = mean_of_batches(evaluation.costs), evaluation.mean
        rows.append(
            {
                "spare_count": count,
                "expected_cost": cost.mean,
                "lower": max(cost.lower, 0),
                "upper": cost.upper,
                "expected_transfer_cost": outcome.transfer_cost,
                "optimality_gap_bound": optimality_gap_bound(evaluation.left_to_gain),
                "expected_unserved_failures": outcome.unserved.sum(),
                "expected_cost_per_year": cost.mean / years,
                "marginal_value_per_year": (evaluated[count - 1].costs.mean() - cost.mean) / years if count else np.nan,
            }
        )
    values = pd.DataFrame(rows).assign(spare_cost_per_year=given.spare_cost_per_year or np.nan, cheapest=False)
    values["total_cost_per_year"] = values.expected_cost_per_year + values.spare_count * values.spare_cost_per_year
    if given.spare_cost_per_year:
        values.loc[values.total_cost_per_year.idxmin(), "cheapest"] = True
    return values
