"""Every plan of each asset that could be best under some limits."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gridkeeper.models.actions import IDLE, MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates, decode
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.problem import Plan, Rules
from gridkeeper.models.schedule.projection import Projection
from gridkeeper.models.schedule.recursions import AgeingPaths, KeptPlans, Search, cost_plans, search_plans

# The work that a whole fleet may take, which keeps time and memory bounded for long horizons and short intervals.
_MONTHS_PRICED = 1.2e9
_MONTHS_PRICED_PER_ASSET = (40_000, 2_000_000)
_JOBS_KEPT = 6e7
_JOBS_KEPT_PER_ASSET = (1_500, 200_000)
_SMALL_BLOCK_JOBS = 2e6
_DEARER_WHEN_ALL_ARE_KEPT = 10


@dataclass(frozen=True)
class Spacing:
    """The plans searched. The first job may fall in any month, and so may a fixed one."""

    gap_step: int = 1
    """Gaps exceed the minimum interval by a multiple of this."""
    even: bool = False
    """Whether the gaps between an asset's maintenance jobs are all alike."""


_EVER_NARROWER = (*(Spacing(step) for step in (1, 2, 3, 6)), *(Spacing(step, True) for step in (1, 3, 6, 12, 24, 240)))


@dataclass(frozen=True)
class Enumeration:
    candidates: Candidates
    """With their expected costs."""
    published: tuple[Plan, Plan]
    """The best plans by the criteria of Schuddebeurs et al., without and with replacement; idle if there is none."""
    spacings: frozenset[Spacing]

    def with_assets(self, assets: Ints, new: "Enumeration") -> "Enumeration":
        """With the plans of some assets replaced."""
        kept = self.candidates.take(~np.isin(self.candidates.asset, assets))
        keeping, replacing = (plan.copy() for plan in self.published)
        keeping[assets], replacing[assets] = new.published
        return Enumeration(
            Candidates.joined([kept, new.candidates]), (keeping, replacing), self.spacings | new.spacings
        )


@dataclass(frozen=True)
class _Block:
    projection: Projection
    rules: Rules
    assets: Ints
    units: Ints
    fleet_size: int


def enumerate_plans(evaluator: Evaluator, rules: Rules, assets: Ints | None = None) -> Enumeration:
    """Of all assets, or of those named in rising order."""
    assets = np.arange(len(evaluator)) if assets is None else assets
    found = list(evaluator.by_block(assets))
    blocks = [
        _Block(each, rules.take(assets[rows]), assets[rows], units, len(evaluator)) for each, rows, units in found
    ]
    parts: list[Enumeration] = evaluator.mapper(_enumerate_block, blocks)
    keeping, replacing = np.zeros((2, len(assets), evaluator.horizon.months), np.int8)
    for (_, rows, _), part in zip(found, parts, strict=True):
        keeping[rows], replacing[rows] = part.published
    spacings = frozenset(spacing for part in parts for spacing in part.spacings)
    return Enumeration(Candidates.joined([part.candidates for part in parts]), (keeping, replacing), spacings)


def best_plans(evaluator: Evaluator, rules: Rules, assets: Ints) -> Plan:
    """The best plan without limits of each asset named, in rising order."""
    if not len(assets):
        return rules.fixed[assets]
    candidates = enumerate_plans(evaluator, rules, assets).candidates
    renumbered = replace(candidates, asset=np.searchsorted(assets, candidates.asset))
    return renumbered.plans(renumbered.cheapest())


def _enumerate_block(block: _Block) -> Enumeration:
    projection, rules, count = block.projection, block.rules, len(block.units)
    months, interval = rules.fixed.shape[1], round(12 * projection.shared.min_interval_years)
    # The search knows no refurbishment, which is a unit's only job; a unit that must have one gets none of its plans.
    must_refurbish = rules.required[:, REFURBISH:].any(axis=1) | (rules.fixed == REFURBISH).any(axis=1)
    allowed, fixed = rules.allowed.copy(), np.where(must_refurbish[:, None], IDLE, rules.fixed).astype(np.int8)
    if projection.shared.share_taken_back == 0 and projection.shared.hazard_factor >= 1:
        allowed[~rules.required[:, MAINTAIN], MAINTAIN] = False
    width = -(-months // interval)
    effort = np.clip(_MONTHS_PRICED / block.fleet_size, *_MONTHS_PRICED_PER_ASSET)
    per_asset = np.clip(_JOBS_KEPT / block.fleet_size, *_JOBS_KEPT_PER_ASSET)
    room = (
        max(count * per_asset, _SMALL_BLOCK_JOBS)
        / width
        / (_DEARER_WHEN_ALL_ARE_KEPT if rules.min_job_saving < 0 else 1)
    )
    fixed_in = np.where(fixed != IDLE, np.arange(months), months)
    next_fixed = np.minimum.accumulate(np.column_stack([fixed_in, np.full(count, months)])[:, ::-1], axis=1)[:, ::-1]
    paths, ages = projection.take(block.units).paths, projection.age_years[block.units]
    is_cheap = allowed[:, MAINTAIN].any(axis=1).sum() * _months_priced(months, interval, Spacing()) <= effort * count
    spacings = [each for each in _EVER_NARROWER[:-1] if is_cheap or _months_priced(months, interval, each) <= effort]
    while True:
        spacing = spacings.pop(0) if spacings else _EVER_NARROWER[-1]
        search = Search(
            allowed,
            fixed,
            rules.required,
            next_fixed.copy(),
            ages,
            interval,
            spacing.gap_step,
            spacing.even,
            float(rules.min_job_saving),
        )
        costs, jobs = np.empty(int(room)), np.empty((int(room), width), np.int16)
        found = KeptPlans(np.empty(count, np.int64), costs, jobs, np.zeros((count, 2, width), np.int16))
        kept = search_plans(projection.shared, paths, search, found)
        if kept >= 0:
            break
        room *= 1 if spacings else 2
    if not found.counts.all():
        raise ValueError(f"no plan obeys the rules of asset {block.assets[found.counts.argmin()]}")
    used = max(int(jobs[:kept].any(axis=0).sum()), 1)
    costs = costs[:kept] + np.repeat(projection.baseline_cost[block.units], found.counts)
    candidates = Candidates(months, np.repeat(block.assets, found.counts), costs, jobs[:kept, :used].copy())
    if rules.allowed[:, REFURBISH:].any() or must_refurbish.any():
        others = candidates.take(np.repeat(~must_refurbish, found.counts))
        candidates = Candidates.joined([others, _refurbishments(block, paths, must_refurbish)])
    published = decode(found.published[:, 0], months), decode(found.published[:, 1], months)
    return Enumeration(candidates, published, frozenset([spacing]))


def _refurbishments(block: _Block, paths: AgeingPaths, must: Flags) -> Candidates:
    """The plans of one refurbishment that the rules admit, and that pay or are demanded."""
    rules, months = block.rules, block.rules.fixed.shape[1]
    is_fixed, has_fixed = rules.fixed == REFURBISH, np.asarray(rules.fixed.any(axis=1))
    is_free: Flags = ~has_fixed & ~rules.required[:, MAINTAIN : REPLACE + 1].any(axis=1)
    unit, month = np.nonzero(is_fixed | (rules.allowed[:, REFURBISH] & is_free[:, None]))
    plans = np.zeros((len(unit) + len(must), months), np.int8)
    plans[np.arange(len(unit)), month] = REFURBISH
    costs = np.empty(len(plans))
    cost_plans(
        block.projection.shared, paths, np.append(unit, np.arange(len(must))), plans, costs, np.empty(plans.shape)
    )
    own, idle = np.split(costs, [len(unit)])
    kept = np.flatnonzero(must[unit] | (own < idle[unit] - rules.min_job_saving))
    own += block.projection.baseline_cost[block.units[unit]]
    return Candidates.of_plans(plans[kept], own[kept], block.assets[unit[kept]])


@cache
def _months_priced(months: int, interval: int, spacing: Spacing) -> float:
    """The work of going through one asset's plans: each is priced from its last job to the horizon."""
    gaps = np.arange(interval, months, spacing.gap_step)
    ending_in: Floats = np.ones(months)
    for month in range(months):
        reached = gaps[gaps <= month]
        ending_in[month] += (month // reached).sum() if spacing.even else ending_in[month - reached].sum()
    return float(ending_in @ (months - np.arange(months)))
