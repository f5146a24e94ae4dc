"""What a full plan leaves for the following nights, and which units the news has changed since."""

import json
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridkeeper.models import schedule as model
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.enumeration import Enumeration
from gridkeeper.models.schedule.practice import Practice
from gridkeeper.models.schedule.projection import Projection
from gridkeeper.models.schedule.recursions import AgeingPaths, ClassParameters
from gridkeeper.tasks.drift import find_changed
from gridkeeper.tasks.schedule.assets import PlannedFleet
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.rules import RuledProblem

_ARRAYS, _FACTS = "plan.npz", "plan.json"
_RULES = ("allowed", "fixed", "required")
_OF_PROJECTION = [each.name for each in fields(Projection)][2:]
_DRIFT = 0.005
"""A week's ageing moves a unit's traits by less than this, and an inspection or a job by more."""


def keep_plan(folder: Path, planned: PlanOutcome, ruled: RuledProblem, gap: float) -> None:
    evaluator, enumeration, costs = planned.evaluator, ruled.problem.enumeration, planned.drawn_costs
    arrays: dict[str, Any] = {
        "asset_id": np.array(planned.fleet.assets.index, str),
        "traits": _traits(planned.fleet),
        "convincing": ruled.convincing,
        "ideal": planned.ideal,
        "prices": planned.decision.comparison.optimum.prices,
        **{name: getattr(ruled.book.rules, name) for name in _RULES},
        **{f"plan.{method}": plan for method, plan in planned.plans.items()},
        **{f"candidates.{name}": getattr(enumeration.candidates, name) for name in ("asset", "cost", "jobs")},
        **{f"drawn.{name}": getattr(costs, name) for name in ("asset", "mark", "costs")},
        **{f"jobs.{name}": values for name, values in vars(planned.job_values).items()},
    }
    for number, (assets, projection) in enumerate(evaluator.blocks):
        own = {name: getattr(projection, name) for name in _OF_PROJECTION}
        own |= {"assets": assets, **projection.shared._asdict(), **projection.paths._asdict()}
        arrays |= {f"{number}.{name}": values for name, values in own.items()}
    np.savez(folder / _ARRAYS, allow_pickle=False, **arrays)
    facts = {
        "horizon": vars(evaluator.horizon),
        "blocks": len(evaluator.blocks),
        "spacings": sorted((each.gap_step, each.even) for each in enumeration.spacings),
        "caps": list(planned.practice.caps.items()),
        "groups": [sorted(group) for group in planned.practice.groups],
        "methods": list(planned.decision.comparison.others),
        "frozen_window_cost": planned.decision.frozen_window_cost,
        "gap": gap,
    }
    (folder / _FACTS).write_text(json.dumps(facts), encoding="utf-8")


def _traits(fleet: PlannedFleet) -> Floats:
    """[asset, trait]: all that a unit's prices rest on, in terms that time alone hardly changes."""
    assets, parts = fleet.assets, []
    for group, _ in fleet.by_group():
        units, probabilities = group.units, group.units.condition_probabilities
        rank = np.arange(probabilities.shape[1])
        amounts = [
            *np.nan_to_num(group.job_use).sum(axis=1).T,
            *(each.consequences.mean(axis=1) for each in (group, group.successors)),
            group.consequence,
            np.zeros(len(group)) if group.overheads is None else group.overheads.mean(axis=1),
            units.acceleration.mean(axis=1),
            units.hazard_multiplier,
            units.successor_hazard_multiplier,
            units.acceleration.max(axis=1) if group.successor_acceleration is None else group.successor_acceleration,
        ]
        states = [
            probabilities @ rank,
            probabilities @ rank**2 / max(rank[-1], 1),
            (probabilities * units.years_in_condition).sum(axis=1) / 50,
            (units.electrical_age_years / units.acceleration[:, 0].clip(1e-9) - units.age_years) / 10,
            units.stratum,
            units.successor_stratum,
        ]
        parts.append(np.column_stack([*np.log(np.array(amounts) + 1e-9), *states]))
    days = [(assets[name] - pd.Timestamp(0)).dt.days.fillna(0) for name in ("installed_on", "last_maintained_on")]
    shares_site = assets.site_id.notna() & assets.site_id.duplicated(keep=False)
    return np.column_stack([np.vstack(parts), *days, shares_site, assets.is_refurbished, assets.lacks == ""]).astype(
        float
    )


@dataclass(frozen=True)
class StandingPlan:
    """The full plan's prices and plans, by the numbers of tonight's assets. Changed assets have none."""

    _arrays: dict[str, Any]
    _facts: dict[str, Any]
    _number: Ints
    """For each asset of the full plan its number tonight, or −1 if it has left."""
    is_changed: Flags

    @staticmethod
    def is_kept_in(folder: Path) -> bool:
        return (folder / _FACTS).exists()

    @classmethod
    def of(cls, folder: Path, fleet: PlannedFleet) -> "StandingPlan":
        with np.load(folder / _ARRAYS) as file:
            arrays = dict(file)
        number, is_changed = find_changed(
            fleet.assets.index, _traits(fleet), arrays["asset_id"], arrays["traits"], _DRIFT
        )
        return cls(arrays, json.loads((folder / _FACTS).read_text(encoding="utf-8")), number, is_changed)

    @property
    def horizon(self) -> model.Horizon:
        return model.Horizon(**self._facts["horizon"])

    @property
    def prices(self) -> Floats:
        return np.asarray(self._arrays["prices"])

    @property
    def gap(self) -> float:
        return float(self._facts["gap"])

    @property
    def frozen_window_cost(self) -> float:
        return float(self._facts["frozen_window_cost"])

    @property
    def draws(self) -> int:
        return int(self._arrays["drawn.costs"].shape[1])

    def by_asset(self, name: str) -> Any:
        """One of the arrays with a row per asset; zeros for a changed one."""
        stored, (assets, rows) = self._arrays[name], self._unchanged(np.arange(len(self._number)))
        values = np.zeros((len(self.is_changed), *stored.shape[1:]), stored.dtype)
        values[assets] = stored[rows]
        return values

    def blocks(self) -> list[tuple[Ints, Projection]]:
        found = []
        for number in range(self._facts["blocks"]):
            own = self._named(str(number))
            shared = ClassParameters(
                *(own[name] if own[name].ndim else own[name].item() for name in ClassParameters._fields)
            )
            paths = AgeingPaths(*(own[name] for name in AgeingPaths._fields))
            projection = Projection(shared, paths, *(own[name] for name in _OF_PROJECTION))
            assets, rows = self._unchanged(own["assets"])
            found.append((assets, projection if len(rows) == len(own["assets"]) else projection.take(rows)))
        return found

    def is_stale(self, rules: model.Rules) -> Flags:
        """Whether an asset has changed, or may have plans under tonight's rules that it had not."""
        allowed, fixed, required = map(self.by_asset, _RULES)
        is_bound_alike = (rules.fixed == fixed).all(axis=1) & (rules.required == required).all(axis=1)
        return np.asarray(self.is_changed | ~is_bound_alike | (rules.allowed & ~allowed).any(axis=(1, 2)))

    def enumeration(self, rules: model.Rules) -> Enumeration:
        """The candidates that tonight's rules still allow."""
        own, months = self._named("candidates"), rules.fixed.shape[1]
        assets, rows = self._unchanged(own["asset"])
        candidates = Candidates.joined([Candidates(months, assets, own["cost"][rows], own["jobs"][rows])])
        is_possible = rules.allowed | (rules.fixed[:, None] == np.arange(rules.allowed.shape[1])[:, None])
        spacings = frozenset(model.Spacing(*each) for each in self._facts["spacings"])
        idle = np.zeros_like(rules.fixed)
        return Enumeration(candidates.take(candidates.within(is_possible)), (idle, idle), spacings)

    def drawn_costs(self) -> tuple[Ints, Ints, Floats]:
        own = self._named("drawn")
        assets, rows = self._unchanged(own["asset"])
        return assets, own["mark"][rows], own["costs"][rows]

    def job_values(self, plan: model.Plan) -> model.JobValues:
        """Of the jobs of the unchanged assets whose plan is still the same."""
        own = self._named("jobs")
        assets, rows = self._unchanged(own["asset"])
        is_same = (plan == self.by_asset("plan.optimal")).all(axis=1)[assets]
        return model.JobValues(**{name: each[rows[is_same]] for name, each in own.items()} | {"asset": assets[is_same]})

    def other_plans(self, committed: model.Plan) -> dict[str, model.Plan]:
        """The other methods are not run again: a changed asset gets its committed work."""
        return {
            method: np.where(self.is_changed[:, None], committed, self.by_asset(f"plan.{method}"))
            for method in self._facts["methods"]
        }

    def with_limits_found(self, practice: Practice) -> Practice:
        groups = (frozenset(self._number[group].tolist()) - {-1} for group in self._facts["groups"])
        return replace(practice, caps=dict(self._facts["caps"]), groups=tuple(groups))

    def _named(self, prefix: str) -> dict[str, Any]:
        return {name.partition(".")[2]: each for name, each in self._arrays.items() if name.startswith(f"{prefix}.")}

    def _unchanged(self, old_assets: Ints) -> tuple[Ints, Ints]:
        """Tonight's numbers of those that have not changed, and their places among the given ones."""
        assets = self._number[old_assets]
        rows = np.flatnonzero((assets >= 0) & ~self.is_changed[assets])
        return assets[rows], rows
