"""Which units to replace, and in which month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.hazard import FailureModel, Units
from gridkeeper.models.hazard.prediction import survival
from gridkeeper.models.solver import solve


@dataclass(frozen=True)
class Limit:
    months: Flags
    use: Floats
    """Per unit, what its replacement takes."""
    available: float


def replacement_savings(
    model: FailureModel, units: Units, price: Floats, consequence: Floats, months: int, discount_rate: float
) -> Floats:
    """[unit, month]: the saving from replacing in that month rather than at the end of the horizon.

    A month of service is charged its expected failure cost, less the best long-run monthly cost of a new unit.
    """
    ages = np.arange(1, 601) / 4
    alive = model.lifetime.survival(ages)
    cycle_cost = price[:, None] + consequence[:, None] * (1 - alive)
    monthly_cost = (cycle_cost / np.cumsum(alive * 3)).min(axis=1)
    years = np.arange(months + 1) / 12
    lasts = survival(model, units, years)
    excess = -np.diff(lasts) * consequence[:, None] - lasts[:, 1:] * monthly_cost[:, None]
    return np.cumsum((excess * (1 + discount_rate) ** -years[:-1])[:, ::-1], axis=1)[:, ::-1]


def choose_months(savings: Floats, limits: Sequence[Limit], time_limit_s: float) -> tuple[list[tuple[int, int]], bool]:
    """The (unit, month) pairs with the greatest total saving, and whether the time limit cut the search short."""
    candidates = [(int(unit), int(month)) for unit, month in np.argwhere(savings > 0)]
    if not candidates:
        return [], False
    model = pyo.ConcreteModel()
    model.chosen = pyo.Var(candidates, domain=pyo.Binary)
    model.saving = pyo.Objective(expr=sum(savings[job] * model.chosen[job] for job in candidates), sense=pyo.maximize)
    model.rules = pyo.ConstraintList()
    for unit in sorted({unit for unit, _ in candidates}):
        model.rules.add(sum(model.chosen[unit, :]) <= 1)
    for limit in limits:
        inside = [job for job in candidates if limit.months[job[1]]]
        if inside:
            model.rules.add(sum(limit.use[job[0]] * model.chosen[job] for job in inside) <= limit.available)
    report = solve(model, time_limit_s=time_limit_s, relative_gap=5e-3)
    return [job for job in candidates if (model.chosen[job].value or 0) > 0.5], report.time_limited
