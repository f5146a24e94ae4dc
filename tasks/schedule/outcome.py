"""The chosen plan with its fleet, calendar and alternatives, from which the result tables are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridkeeper.data.settings.schedule import ScheduleSettings
from gridkeeper.data.wording import money
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule import LABOUR, MONEY, Decision, Evaluation, Evaluator, Plan, Problem
from gridkeeper.models.schedule.doubt import Draws, drawn_savings
from gridkeeper.models.schedule.practice import Practice
from gridkeeper.tasks.schedule.assets import PlannedFleet
from gridkeeper.tasks.schedule.commitments import ACTION_NAMES
from gridkeeper.tasks.schedule.periods import Calendar


@dataclass(frozen=True)
class PlanOutcome:
    fleet: PlannedFleet
    calendar: Calendar
    currency: str
    decision: Decision
    method: str
    ideal: Plan
    """The best plan under the commitments if there were no limits."""
    needs: pd.DataFrame
    """From `find_reinforcements`."""
    is_reinforced: Flags
    """The assets whose load demands their replacement."""
    draws: Draws
    practice: Practice
    settings: ScheduleSettings

    @property
    def problem(self) -> Problem:
        return self.decision.comparison.problem

    @property
    def evaluator(self) -> Evaluator:
        return self.problem.evaluator

    @property
    def plans(self) -> dict[str, Plan]:
        return {"optimal": self.decision.plan, **self.decision.comparison.others}

    @property
    def plan(self) -> Plan:
        return self.plans[self.method]

    @cached_property
    def evaluation(self) -> Evaluation:
        return self.evaluator.evaluate(self.plan)

    @cached_property
    def forgone_saving(self) -> Floats:
        return np.maximum(self.evaluator.fleet_costs(self.plan) - self.evaluator.fleet_costs(self.ideal), 0)

    @cached_property
    def savings_by_draw(self) -> tuple[Floats, Floats]:
        """Of the plan on doing nothing, and [draw, job]; one row if every curve is given."""
        return drawn_savings(self.evaluator, self.draws, self.plan, self.plans["do_nothing"])

    @cached_property
    def month_names(self) -> list[str]:
        return list(self.calendar.months.month_name() + self.calendar.months.strftime(" %Y"))

    def money(self, amount: float) -> str:
        return money(amount, self.currency)

    def jobs(self, plan: Plan, asset: Ints, month: Ints) -> pd.DataFrame:
        """The columns that all tables of jobs share."""
        use, assets = self.evaluator.job_use[asset, :, plan[asset, month]], self.fleet.assets
        return pd.DataFrame(
            {
                "asset_id": assets.asset_id.to_numpy()[asset],
                "action": ACTION_NAMES[plan[asset, month]],
                "month": self.calendar.months[month],
                "cost": use[:, MONEY],
                "labour_hours": use[:, LABOUR],
                "asset_class": assets.asset_class.to_numpy()[asset],
            }
        )
