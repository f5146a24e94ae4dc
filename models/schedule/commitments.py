"""The least work that the rules demand, placed so that it keeps the limits."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import optimize, sparse

from gridkeeper.models.actions import IDLE, MONEY, REPLACE
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.problem import PRACTICE, Limits, Plan, Rules
from gridkeeper.models.schedule.selection import Selection

_GRACE_MONTHS = 3
"""A job that is late anyway may move this far, to keep the rules of practice."""


class ContradictoryRulesError(ValueError):
    def __init__(self, assets: Ints) -> None:
        super().__init__(f"no plan obeys the rules of the assets {assets.tolist()}")
        self.assets = assets


class ShortfallError(ValueError):
    def __init__(self, shortfall: Floats) -> None:
        super().__init__(f"the committed work exceeds the limits {np.flatnonzero(shortfall).tolist()}")
        self.shortfall = shortfall
        """Per limit."""


def committed_plan(rules: Rules, job_use: Floats, limits: Limits) -> Plan:
    """The fixed jobs, and each required one as early as there is room."""
    plan, job_use = rules.fixed.copy(), limits.all_use(job_use)
    open_ = np.flatnonzero(~rules.obeyed_by(plan))
    options = [_placements(rules, int(asset)) for asset in open_]
    if not all(map(len, options)):
        raise ContradictoryRulesError(open_[[not len(each) for each in options]])
    if options:
        plan[open_] = IDLE
        plan[open_] = _place(options, job_use[open_], limits, limits.ceiling - limits.use(plan, job_use))
    use = limits.use(plan, job_use)
    if (use > limits.ceiling).any():
        raise ShortfallError(np.where(use > limits.ceiling, use - limits.capacity, 0))
    return plan


def spread_out(plan: Plan, rules: Rules, job_use: Floats, limits: Limits) -> Plan:
    """Move the required jobs of a committed plan to where they exceed the limits of practice least."""
    plan, job_use, is_soft = plan.copy(), limits.all_use(job_use), limits.measure == PRACTICE
    room = limits.ceiling - limits.use(plan, job_use)
    for asset in np.flatnonzero((plan != rules.fixed).any(axis=1)):
        own = _use(plan[[asset]], job_use[asset], limits)[0]
        if (room[own > 0] < 0).any():
            options = np.vstack([plan[asset], _placements(rules, int(asset))])
            left = room + own - _use(options, job_use[asset], limits)
            excess = np.where((left[:, ~is_soft] < 0).any(axis=1), np.inf, -left.clip(max=0).sum(axis=1).round(9))
            plan[asset], room = options[excess.argmin()], left[excess.argmin()]
    return plan


def with_replacements(
    plan: Plan, rules: Rules, job_use: Floats, limits: Limits, assets: Ints, due_months: Ints, planned_months: Floats
) -> tuple[Plan, Rules]:
    """Require the replacement of each asset in turn that still fits: by its due month, else once there is room.

    One that is late does not slip past the month that it had in the previous plan (NaN for none) if it still fits.
    """
    plan, job_use, months = plan.copy(), limits.all_use(job_use), np.arange(plan.shape[1])
    rules = replace(rules, allowed=rules.allowed.copy(), required=rules.required.copy())
    room = limits.ceiling - limits.use(plan, job_use)
    for asset, due, planned in zip(assets, due_months, planned_months, strict=True):
        options = np.where(np.eye(len(months), dtype=bool), REPLACE, plan[asset]).astype(np.int8)
        use = (job_use[asset, limits.resource, REPLACE, None] * limits.covers).T
        is_open = rules.take(np.full(len(months), asset)).obeyed_by(options) & (plan[asset] == IDLE)
        if len(fitting := np.flatnonzero(is_open & (use <= room).all(axis=1))):
            plan[asset], room = options[fitting[0]], room - use[fitting[0]]
            rules.required[asset, REPLACE] = True
            if_late = planned if planned >= fitting[0] else fitting[0] + _GRACE_MONTHS
            rules.allowed[asset, REPLACE] &= months <= (due if fitting[0] <= due else if_late)
    return plan, rules


def _use(plans: Plan, job_use: Floats, limits: Limits) -> Floats:
    """[plan, limit] for one asset's `job_use`."""
    return np.asarray(np.einsum("lpm,lm->pl", job_use[limits.resource][:, plans], limits.covers))


def _placements(rules: Rules, asset: int) -> Plan:
    fixed = rules.fixed[asset]
    actions = [action for action in np.flatnonzero(rules.required[asset]) if action not in fixed]
    months = list(product(np.flatnonzero(fixed == IDLE), repeat=len(actions)))
    plans = np.tile(fixed, (len(months), 1))
    for k, action in enumerate(actions):
        plans[np.arange(len(months)), [each[k] for each in months]] = action
    return plans[rules.take(np.full(len(plans), asset)).obeyed_by(plans)]


def _place(options: list[Plan], job_use: Floats, limits: Limits, room: Floats) -> Plan:
    """First fit, largest first; where that fails, the placement that exceeds the limits least."""
    asset = np.repeat(np.arange(len(options)), [len(each) for each in options])
    candidates = Candidates.of_plans(np.concatenate(options), np.zeros(len(asset)), asset)
    use = Selection(candidates, job_use, limits).use(np.arange(len(asset)))
    choice, left = candidates.starts[:-1].copy(), room.copy()
    for each in np.argsort(-job_use[:, MONEY].max(axis=1), kind="stable"):
        needs = use[candidates.starts[each] : candidates.starts[each + 1]].T
        first = int((needs <= left[:, None]).all(axis=0).argmax())
        choice[each] += first
        left -= needs[:, first]
    if (left < 0).any():
        choice = _least_excess(asset, sparse.csc_array(use.T), room, limits.capacity, choice)
    return candidates.plans(choice)


def _least_excess(asset: Ints, use: sparse.csc_array, room: Floats, capacity: Floats, otherwise: Ints) -> Ints:
    count, limits = len(asset), len(room)
    once = sparse.csr_array((np.ones(count), (asset, np.arange(count))), shape=(asset[-1] + 1, count + limits))
    result = optimize.milp(
        np.concatenate([np.zeros(count), 1e3 / np.maximum(capacity, 1)]),
        integrality=np.concatenate([np.ones(count), np.zeros(limits)]),
        constraints=[
            optimize.LinearConstraint(once, 1, 1),
            optimize.LinearConstraint(sparse.hstack([use, -sparse.eye_array(limits)]), ub=room),
        ],
        options={"mip_rel_gap": 0.01, "node_limit": 200},
    )
    return otherwise if result.x is None else np.flatnonzero(result.x[:count] > 0.5)
