"""The chosen plan with its fleet, calendar and alternatives, from which the result tables are made."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridkeeper.data.settings.schedule import ScheduleSettings
from gridkeeper.data.wording import money
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule import LABOUR, MONEY, Decision, Evaluation, Evaluator, JobValues, Plan, Problem
from gridkeeper.models.schedule.appraisal import appraise_jobs, appraise_other_jobs
from gridkeeper.models.schedule.doubt import DrawnCosts, drawn_savings
from gridkeeper.models.schedule.practice import Practice
from gridkeeper.models.schedule.targets import Target
from gridkeeper.tasks.schedule.assets import ACTION_NAMES, PlannedFleet
from gridkeeper.tasks.schedule.periods import Calendar
from gridkeeper.tasks.schedule.rules import Rulebook
from gridkeeper.tasks.schedule.setup import Setup


@dataclass(frozen=True)
class PlanOutcome:
    setup: Setup
    book: Rulebook
    settings: ScheduleSettings
    currency: str
    decision: Decision
    practice: Practice
    ideal: Plan
    """The best plan under the commitments if there were no limits."""
    convincing: Flags
    """From `clearing_the_doubt`."""
    drawn_costs: DrawnCosts
    target: Target | None
    known_values: JobValues | None = None
    """Of the jobs that need no new appraisal."""

    @property
    def fleet(self) -> PlannedFleet:
        return self.setup.fleet

    @property
    def calendar(self) -> Calendar:
        return self.setup.calendar

    @property
    def needs(self) -> pd.DataFrame:
        return self.setup.needs

    @property
    def method(self) -> str:
        return self.settings.method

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
    def evaluations(self) -> dict[str, Evaluation]:
        """Of the methods that are only compared, the failures are summed over the assets, to save memory."""
        found = {}
        for method, plan in self.plans.items():
            found[method] = evaluation = self.evaluator.evaluate(plan)
            if method not in (self.method, "do_nothing"):
                found[method] = replace(evaluation, failures=evaluation.failures.sum(axis=0, keepdims=True))
        return found

    @property
    def evaluation(self) -> Evaluation:
        return self.evaluations[self.method]

    @cached_property
    def job_values(self) -> JobValues:
        if self.known_values is None:
            return appraise_jobs(self.evaluator, self.plan)
        return appraise_other_jobs(self.evaluator, self.plan, self.known_values)

    @cached_property
    def forgone_saving(self) -> Floats:
        return np.maximum(self.evaluator.fleet_costs(self.plan) - self.evaluator.fleet_costs(self.ideal), 0)

    @cached_property
    def savings_by_draw(self) -> tuple[Floats, Floats]:
        """Of the plan on doing nothing, and [draw, job]; one row if every curve is given."""
        return drawn_savings(self.drawn_costs, self.plan, self.plans["do_nothing"])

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
