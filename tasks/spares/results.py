"""A class's study as rows of the result tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.settings.spares import SparesSettings
from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR, Floats
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.spares import SparesOutcome, SparesPolicy, SparesStudy
from gridkeeper.tasks.spares.inputs import ClassInputs
from gridkeeper.tasks.spares.sensitivity import Variation


@dataclass(frozen=True)
class ClassResults:
    given: ClassInputs
    study: SparesStudy
    settings: SparesSettings
    as_of: date

    @property
    def policy(self) -> SparesPolicy:
        return self.study.policies[self.study.selected]

    @property
    def outcome(self) -> SparesOutcome:
        return self.study.outcomes[self.study.selected]

    @property
    def order_now(self) -> int:
        return round(float(self.outcome.orders[0]))

    @property
    def period_days(self) -> float:
        return CONGESTION_DAYS_PER_YEAR * self.settings.period_months / 12

    def stock(self) -> pd.DataFrame:
        problem = self.given.problem
        row = {
            "policy": self.study.selected,
            "in_stock": problem.deliveries[0],
            "on_order": len(self.given.stock) - problem.deliveries[0],
            **self._today(self.policy, self.outcome),
            "lead_time_months": problem.lead_time * self.settings.period_months,
            "paths": len(self.outcome.cost),
        }
        return pd.DataFrame([row])

    def orders(self) -> pd.DataFrame:
        settings, outcome = self.settings, self.outcome
        years, per_year = np.arange(settings.horizon_years), 12 // settings.period_months
        # Orders and stock belong to the period that follows them, failures to the one before.
        orders, stock, failures, short = np.reshape(
            [outcome.orders[:-1], outcome.stock[:-1], outcome.failures[1:], outcome.short[1:]], (4, -1, per_year)
        )
        growth = (1 + settings.inflation_rate) ** (np.arange(orders.size).reshape(orders.shape) / per_year)
        first_periods = range(0, orders.size, per_year)
        return pd.DataFrame(
            {
                "years_ahead": years + 1,
                "starts_on": [pd.Timestamp(self.as_of) + pd.DateOffset(years=int(year)) for year in years],
                "order_now": np.where(years == 0, self.order_now, 0),
                "expected_orders": orders.sum(axis=1),
                "expected_failures": failures.sum(axis=1),
                "expected_spend": (orders * growth).sum(axis=1) * self.given.problem.purchase_cost,
                "recommended_stock": [_recommended_stock(self.policy, outcome, first) for first in first_periods],
                "mean_stock": stock.mean(axis=1),
                "shortage_frequency": short.mean(axis=1),
            }
        )

    def policies(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "policy": name,
                "selected": name == self.study.selected,
                **self._summary(self.study.policies[name], outcome),
                **_with_interval("extra_cost", outcome.cost - self.outcome.cost, least=-np.inf),
            }
            for name, outcome in self.study.outcomes.items()
        )

    def rationing(self) -> pd.DataFrame:
        wait_below_stock = self.policy.wait_below_stock(0, self.given.problem.congestion_costs)
        return self.given.banks.assign(wait_below_stock=wait_below_stock)

    def coverage(self) -> pd.DataFrame:
        outcome = self.outcome
        banks = self.given.banks.assign(
            failures=outcome.bank_failures, met=outcome.bank_met_at_once, waited=outcome.bank_waited
        )
        sites = banks.groupby("site_id", dropna=False, as_index=False).agg(
            congestion_cost_per_year=("congestion_cost_per_year", "max"),
            waiting_cost_per_year=("waiting_cost_per_year", "max"),
            expected_failures=("failures", "sum"),
            met=("met", "sum"),
            waited=("waited", "sum"),
        )
        met, waited = (sites.pop(name) / sites.expected_failures for name in ("met", "waited"))
        return sites.assign(met_at_once_share=met.clip(upper=1), mean_wait_days=waited * self.period_days)

    def sensitivity(self, variations: Iterable[tuple[Variation, SparesPolicy, SparesOutcome]]) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "parameter": each.parameter,
                "value": each.value,
                "in_use": each.in_use,
                "policy": each.trial.policy,
                **self._summary(policy, outcome),
            }
            for each, policy, outcome in variations
        )

    def _summary(self, policy: SparesPolicy, outcome: SparesOutcome) -> dict[str, float]:
        total = _with_interval("cost", outcome.cost).values()
        return {
            **dict(zip(("expected_cost", "lower", "upper"), total, strict=True)),
            **_with_interval("expected_purchase_cost", outcome.purchase_cost),
            **_with_interval("expected_congestion_cost", outcome.congestion_cost),
            **(_with_interval("expected_holding_cost", outcome.holding_cost) if self.given.has_holding_cost else {}),
            **self._today(policy, outcome),
            "mean_stock": outcome.mean_stock.mean(),
            "shortage_frequency": outcome.shortage_frequency.mean(),
        }

    @staticmethod
    def _today(policy: SparesPolicy, outcome: SparesOutcome) -> dict[str, int]:
        return {"order_now": round(outcome.orders[0]), "recommended_stock": _recommended_stock(policy, outcome, 0)}


def _recommended_stock(policy: SparesPolicy, outcome: SparesOutcome, period: int) -> int:
    """A policy that orders whatever it has is described by the position to which that leads, on average."""
    level = policy.recommended_stock(period)
    return round(outcome.position[period] + outcome.orders[period]) if level is None else level


def _with_interval(name: str, by_path: Floats, least: float = 0.0) -> dict[str, float]:
    mean, lower, upper = mean_with_interval(by_path)
    return {name: mean, f"{name}_lower": max(lower, least), f"{name}_upper": upper}
