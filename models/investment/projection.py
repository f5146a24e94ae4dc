"""A fleet's expected work, failures and ages, year by year, under given limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Floats, Ints, RecordArray, Singles
from gridkeeper.models.investment.cohorts import (
    AGE_BAND_YEARS,
    AGE_BANDS,
    FIRST_YEARS_COHORT,
    TALLY,
    Ledger,
    Scratch,
    run_years,
)
from gridkeeper.models.investment.funding import RANKS, SHARE, limits_of
from gridkeeper.models.investment.offers import Priorities
from gridkeeper.models.investment.positions import COHORT, MOST_YEARS, TODAYS, jobs_of, positions_of
from gridkeeper.models.investment.problem import ACTIONS, InvestmentClass, Measure, PublishedPlan, YearlyLimit
from gridkeeper.models.investment.routines import Routines, find_routines

_NO_PLAN = PublishedPlan()
_FEWEST_FORESEEN_YEARS = 40


@dataclass(frozen=True)
class Projection:
    """Expected values. The jobs of a published plan have their effect, but are not counted as work."""

    tallies: RecordArray
    """[class, year], with the fields of TALLY."""
    ages: Floats
    """[class, year, band, units or km] at the end of the years that were asked for."""
    actions: NDArray[np.int8]
    """[position, cohort, year]: the job done in the middle of that year on a unit that still stands."""
    shares: Singles
    """The probability that it is done."""

    def total(self, name: str) -> Floats:
        """[year], of all classes."""
        return np.asarray(self.tallies[name].sum(axis=0))


class Projector:
    """Holds what every scenario of a fleet shares: its hazards, and the work that pays in each life."""

    def __init__(
        self,
        classes: Sequence[InvestmentClass],
        discount_rate: float,
        plan: PublishedPlan = _NO_PLAN,
        years: int = MOST_YEARS,
        like: "Projector | None" = None,
    ) -> None:
        """`years` is how far its figures must be right.

        `like` holds the same units under another hazard. Their upkeep is then not searched for again.
        """
        self.classes, self.discount_rate, self.plan, self.years = tuple(classes), discount_rate, plan, years
        self._positions = positions_of(classes, max(years, _FEWEST_FORESEEN_YEARS))
        self._jobs = jobs_of(plan, len(self))
        self._routines: Routines = find_routines(
            self._positions, discount_rate, self._jobs, int(plan.years), like._routines if like else None
        )

    def __len__(self) -> int:
        return len(self._positions.facts)

    @property
    def due_years(self) -> Ints:
        """[position, 2]: the year, from 0, in which today's unit is due for replacement, and a successor's age then."""
        return np.asarray(self._routines.without_plan["due"])

    def project(
        self,
        years: int,
        limits: Sequence[YearlyLimit] = (),
        *,
        with_plan: bool = False,
        target: Measure | None = None,
        profiled_years: Sequence[int] = (),
        recorded_cohorts: int = 0,
    ) -> Projection:
        """Do the work that pays, as far as the limits allow; or, for a `target`, all that lowers that measure.

        `profiled_years` count from 1. `recorded_cohorts` is for how many cohorts, from today's, the jobs are kept.
        """
        if not 1 <= years <= MOST_YEARS:
            raise ValueError(f"a projection covers 1 to {MOST_YEARS} years, not {years}")
        classes, recorded = len(self.classes), (len(self), recorded_cohorts, years)
        ledger = Ledger(
            np.zeros((classes, years), TALLY),
            np.isin(np.arange(years) + 1, profiled_years),
            np.zeros((classes, years, AGE_BANDS, 2)),
            np.zeros(recorded, np.int8),
            np.zeros(recorded, np.float32),
        )
        run_years(
            self._positions,
            self._jobs if with_plan else jobs_of(_NO_PLAN, len(self)),
            Priorities(
                self._routines.after_plan if with_plan else self._routines.without_plan,
                self._worth(target),
                bool(target),
            ),
            limits_of(limits, classes, years, self.plan.years if with_plan else 0),
            ledger,
            self._scratch(years),
        )
        return Projection(ledger.tallies, ledger.ages, ledger.actions, ledger.shares)

    def todays_ages(self) -> Floats:
        """[class, band, units or km]"""
        facts, ages = self._positions.facts, np.zeros((len(self.classes), AGE_BANDS, 2))
        band = np.minimum(-self._positions.today["born_at"] // AGE_BAND_YEARS, AGE_BANDS - 1).astype(int)
        np.add.at(
            ages, (facts["asset_class"], band), np.column_stack([facts["count"], facts["count"] * facts["length_km"]])
        )
        return ages

    def _scratch(self, years: int) -> Scratch:
        positions, ranked = len(self), (RANKS, len(self.classes), ACTIONS)
        cohorts = np.zeros((positions, FIRST_YEARS_COHORT + years), COHORT)
        cohorts[:, TODAYS] = self._positions.today
        return Scratch(
            cohorts,
            first_young=np.zeros(positions, np.int64),
            young=np.zeros((positions, years)),
            asked=np.zeros((*ranked, 2)),
            granted=np.zeros((*ranked, SHARE + 1)),
            is_asked=np.zeros(RANKS, bool),
        )

    def _worth(self, target: Measure | None) -> Floats:
        """A target's measure is scaled to the size of a failure's cost, around which the ranks lie."""
        facts, consequence = self._positions.facts, self._positions.consequence
        cost = consequence + facts["renewal_cost"][:, None]
        if target is None:
            return np.asarray(cost)
        by_measure = {"expected_failures": np.ones((len(self), 1)), "customer_min": facts["customer_min"][:, None]}
        worth = by_measure.get(target, consequence)
        return np.ascontiguousarray(worth * (cost.mean() / worth.mean() if worth.any() else 0))
