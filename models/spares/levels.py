"""Order-up-to policies: today's fixed level, and one whose level, cap and rationing are tuned by simulation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from zlib import crc32

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_closing
from scipy.special import expit, pdtrc, pdtrik

from gridkeeper.models.arrays import Floats
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem
from gridkeeper.models.spares.simulation import SparesPolicy, simulate_spares

_EVIDENCE_STANDARD_ERRORS = 1.5
"""A change of some periods is kept only on this much evidence, or the levels would follow the noise of the sample."""
_FEWEST_SHORTAGES = 10
_SMOOTHING_PERIODS = 3
_PRIORITY_CLASSES = 16


def order_up_to(levels: Floats, caps: Floats, keep_values: Floats | None = None) -> SparesPolicy:
    """Each period's order brings the position up to its level, rounded up, but is at most its cap."""
    whole = np.maximum(np.ceil(levels), 0).astype(np.int64)
    orders = np.clip(whole[:, None] - np.arange(whole.max() + 1), 0, np.maximum(caps, 0)[:, None]).astype(np.int64)
    return SparesPolicy(orders, np.zeros((len(levels), 0)) if keep_values is None else keep_values)


def train_fixed_level(problem: SparesProblem, paths: FailurePaths, target_shortage_frequency: float) -> SparesPolicy:
    """The lowest constant level that meets the target once its first order has arrived, without rationing."""
    if not 0 < target_shortage_frequency < 1:
        raise ValueError(f"target_shortage_frequency must lie in (0, 1), not {target_shortage_frequency}")
    caps = _open_caps(problem, paths)
    low, high = 0, paths.most_failures(problem.lead_time, min(target_shortage_frequency, 1e-3) / 100) + 1
    while low < high:
        level = (low + high) // 2
        short = simulate_spares(problem, order_up_to(np.full(paths.periods, level), caps), paths).short
        enough = short[problem.lead_time :].sum() <= target_shortage_frequency * len(short[problem.lead_time :])
        low, high = (low, level) if enough else (level + 1, high)
    return order_up_to(np.full(paths.periods, low), caps)


def train_tuned(problem: SparesProblem, paths: FailurePaths) -> SparesPolicy:
    """Start from newsvendor levels on the expected failures, and keep whatever change lowers the simulated cost."""
    if not problem.lost_sales:
        # With spares in stock, a level would show only after one is used, and not say whether they are worth having.
        problem = replace(problem, deliveries=())
    forecast = _Forecast(problem, paths)
    searches = [_Search(problem, paths, rule) for rule in forecast.first_rules()]
    for search in searches:
        search.descend(forecast.safety_changes, evidence=0)
    search = min(searches, key=lambda each: each.costs.mean())
    for keep_values in forecast.rationing_to_try():
        search.accept(replace(search.rule, keep_values=keep_values), evidence=0)
    search.descend(forecast.safety_changes, evidence=0)
    for span in _spans(problem, paths.periods):
        if forecast.shows_shortages(search.rule.safety, span.stop - span.start):
            search.descend(partial(_changes_within, span, forecast.step), _EVIDENCE_STANDARD_ERRORS)
    rule = search.rule
    return (rule if problem.lost_sales else replace(rule, levels=fill_dips(rule.levels, 2 * problem.lead_time))).policy


def fill_dips(levels: Floats, longest: int) -> Floats:
    """Raise short dips in the levels, which shed no stock and only put off an order. A low start or end stays."""
    return np.asarray(grey_closing(np.pad(levels, longest, mode="edge"), longest + 1)[longest:-longest])


@dataclass(frozen=True)
class _Rule:
    safety: float
    """The log-odds against running out, from which the levels started."""
    levels: Floats
    caps: Floats
    keep_values: Floats | None = None

    @property
    def policy(self) -> SparesPolicy:
        return order_up_to(self.levels, self.caps, self.keep_values)


class _Search:
    """The best rule so far, with its cost on each path."""

    def __init__(self, problem: SparesProblem, paths: FailurePaths, rule: _Rule) -> None:
        self.problem, self.paths, self.rule = problem, paths, rule
        self.costs = simulate_spares(problem, rule.policy, paths).cost
        self.tried = {_fingerprint(rule.policy)}

    def accept(self, rule: _Rule, evidence: float) -> bool:
        policy = rule.policy
        fingerprint = _fingerprint(policy)
        if fingerprint in self.tried:
            return False
        self.tried.add(fingerprint)
        costs = simulate_spares(self.problem, policy, self.paths).cost
        saving = self.costs - costs
        is_better = saving.mean() > evidence * saving.std() / np.sqrt(len(saving)) + 1e-9 * costs.mean()
        if is_better:
            self.rule, self.costs = rule, costs
        return bool(is_better)

    def descend(self, changes: Callable[[_Rule], Iterator[_Rule]], evidence: float) -> None:
        while any(self.accept(rule, evidence) for rule in changes(self.rule)):
            pass


class _Forecast:
    """What the expected failures suggest, before any simulation."""

    def __init__(self, problem: SparesProblem, paths: FailurePaths) -> None:
        self.problem, self.paths = problem, paths
        ahead = paths.mean_failures[min(1, paths.periods - 1) :]
        smooth = np.maximum(gaussian_filter1d(ahead, _SMOOTHING_PERIODS), 1e-9)
        rates = np.pad(smooth, (0, problem.lead_time + 1), mode="edge")
        self.next_period = rates[: paths.periods]
        self.in_lead_time = np.convolve(rates, np.ones(problem.lead_time), "valid")[: paths.periods]
        self.step = max(1.0, float(np.sqrt(self.in_lead_time.mean())) / 4)
        self.mean_costs = problem.costs_by_period.mean(axis=0)
        self.has_priorities = len(np.unique(self.mean_costs)) > 1
        self.failure_shares = np.bincount(paths.bank, minlength=len(problem.congestion_costs)) / max(len(paths.bank), 1)

    def first_rules(self) -> Iterator[_Rule]:
        """The best level depends on the cap and on rationing, so each gets a start of its own."""
        problem = self.problem
        too_late = float(self.failure_shares @ self.mean_costs)
        too_early = problem.holding_cost + problem.purchase_cost * (1 - problem.discount)
        safety = float(np.log(np.clip(too_late / max(too_early, 1e-12), 1e-3, 1e6)))
        plain = _Rule(safety, self._levels(safety), _open_caps(problem, self.paths))
        yield plain
        if self.has_priorities:
            yield replace(plain, keep_values=self._keep_values(self._dearest_failures(problem.lead_time), 1))
        # A cap keeps lost sales from setting off a glut. A failure that waits still needs its unit, so it has none.
        if problem.lost_sales:
            busiest = self.next_period.max()
            for cap in np.unique(np.ceil(busiest + np.sqrt(busiest) * np.array([-0.25, 0.25, 0.75, 1.5]))):
                yield replace(plain, caps=np.minimum(plain.caps, cap))

    def safety_changes(self, rule: _Rule) -> Iterator[_Rule]:
        for change in (-0.5, 0.5, -1.5, 1.5, -3, 3):
            safety = float(np.clip(rule.safety + change, -15, 15))
            if self.shows_shortages(safety, self.paths.periods):
                yield replace(rule, safety=safety, levels=self._levels(safety))

    def shows_shortages(self, safety: float, periods: int) -> bool:
        """A sample in which shortages are too rare to be seen would always favour less stock."""
        return bool(len(self.paths) * periods * expit(-safety) >= _FEWEST_SHORTAGES)

    def rationing_to_try(self) -> Iterator[Floats]:
        if not self.has_priorities:
            return
        for window in sorted({1, (self.problem.lead_time + 1) // 2, self.problem.lead_time}):
            dearest = self._dearest_failures(window)
            for periods_of_waiting in (0, 0.25, 0.5, 1, 2, 4):
                yield self._keep_values(dearest, periods_of_waiting)

    def _keep_values(self, dearest: Floats, periods_of_waiting: float) -> Floats:
        return np.maximum(periods_of_waiting * dearest - self.problem.holding_cost, 0)

    def _levels(self, safety: float) -> Floats:
        return np.asarray(np.nan_to_num(pdtrik(expit(safety), self.in_lead_time)) - 1e-6)

    def _dearest_failures(self, window: int) -> Floats:
        """[period, m]: the expected congestion cost of the (m + 1)th dearest failure of the next `window` periods."""
        costs = self.mean_costs
        edges = np.unique([0, *np.quantile(costs, 1 - np.linspace(0, 1, _PRIORITY_CLASSES) ** 2)])
        shares = np.array([self.failure_shares[costs > (low + high) / 2].sum() for low, high in pairwise(edges)])
        rates, rate_of_period = np.unique(np.exp(np.round(8 * np.log(self.next_period)) / 8), return_inverse=True)
        ranks = np.arange(self.paths.most_failures(window, 1e-4) + 1)
        more_than_rank = pdtrc(ranks[:, None], window * rates[:, None, None] * shares)
        return np.asarray((more_than_rank @ np.diff(edges))[rate_of_period])


def _fingerprint(policy: SparesPolicy) -> tuple[int, int]:
    return crc32(policy.orders.tobytes()), crc32(policy.keep_values.tobytes())


def _open_caps(problem: SparesProblem, paths: FailurePaths) -> Floats:
    """No cap, except on orders that would arrive when nothing has value any more."""
    too_late = problem.lost_sales & (np.arange(paths.periods) + problem.lead_time >= paths.periods)
    return np.where(too_late, 0, np.inf)


def _spans(problem: SparesProblem, periods: int) -> list[slice]:
    """Ever shorter stretches of the horizon. The first periods matter most; with lost sales, the last ones differ."""
    end = max(periods - problem.lead_time, 1)
    edges = [pair for parts in (1, 2, 4, 8) for pair in pairwise(np.linspace(0, end, parts + 1).astype(int))]
    edges += [(0, length) for length in (12, 8, 4, 2, 1)]
    if problem.lost_sales:
        edges += [(end - left, end - left + length) for length in (4, 1, 1) for left in range(length, 13, length)]
    # Later orders arrive beyond the horizon, so nothing can be learnt about them: they follow the last stretch.
    return [slice(first, last if last < end else periods) for first, last in edges if 0 <= first < last]


def _changes_within(span: slice, step: float, rule: _Rule) -> Iterator[_Rule]:
    for level_change, cap_change in product((0, -step, step), (0, -1, 1) if np.isfinite(rule.caps[0]) else (0,)):
        if level_change or cap_change:
            levels, caps = rule.levels.copy(), rule.caps.copy()
            levels[span] += level_change
            caps[span] += cap_change
            yield replace(rule, levels=levels, caps=caps)
