"""The least work that the rules demand, placed so that it keeps the limits."""

from itertools import product

import numpy as np
from scipy import optimize, sparse

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.problem import IDLE, MAINTAIN, MONEY, REPLACE, Limits, Plan, Rules
from gridkeeper.models.schedule.selection import Selection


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
    plan = rules.fixed.copy()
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


def _placements(rules: Rules, asset: int) -> Plan:
    fixed = rules.fixed[asset]
    actions = [action for action in (MAINTAIN, REPLACE) if rules.required[asset, action] and action not in fixed]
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
        needs = use[:, candidates.starts[each] : candidates.starts[each + 1]].toarray()
        first = int((needs <= left[:, None]).all(axis=0).argmax())
        choice[each] += first
        left -= needs[:, first]
    if (left < 0).any():
        choice = _least_excess(asset, use, room, limits.capacity, choice)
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
