"""What lies ahead of a unit that is left alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.fleet import FailureModel, Units
from gridkeeper.models.kernels import kernel

_BLOCK_UNITS = 1024
_LONGEST_LIFE_YEARS = 10_000.0


def survival(model: FailureModel, units: Units, years: ArrayLike) -> Floats:
    """[unit, time]: the probability of no failure until each of the given times from now."""
    times = _times(years)
    if not model.conditions.sojourns:
        return np.exp(-model.conditions.factors[0] * _baseline_gain(model, units, times))
    edges = _refined(model, times)
    wanted = np.searchsorted(edges, times)
    return _in_blocks(units, lambda block: _occupancy(model, block, edges).sum(axis=0)[:, wanted].clip(max=1))


def condition_outlook(model: FailureModel, units: Units, years: ArrayLike) -> Floats:
    """[unit, time, state]: the probability of being in each condition, with no failure until then."""
    times = _times(years)
    edges = _refined(model, times)
    wanted = np.searchsorted(edges, times)
    return _in_blocks(units, lambda block: _occupancy(model, block, edges)[:, :, wanted].transpose(1, 2, 0))


def expected_failures(model: FailureModel, units: Units, years: ArrayLike) -> Floats:
    """[unit, time]: failures of the unit itself until each time; more than one only under minimal repair."""
    times = _times(years)
    if not model.repaired:
        return 1 - survival(model, units, times)
    if not model.conditions.sojourns:
        return model.conditions.factors[0] * _baseline_gain(model, units, times)
    edges = _refined(model, times)

    def of_block(block: Units) -> Floats:
        factor = np.tensordot(model.conditions.factors, _occupancy(model, _immortal(block), edges), 1)
        per_step = (factor[:, 1:] + factor[:, :-1]) / 2 * np.diff(_baseline_gain(model, block, edges))
        return np.pad(per_step.cumsum(axis=1), ((0, 0), (1, 0)))[:, np.searchsorted(edges, times)]

    return _in_blocks(units, of_block)


def remaining_life_years(model: FailureModel, units: Units) -> Floats:
    """The expected time to the next failure: the area under the survival curve, by Simpson's rule in log time."""
    steps, first_years = (128, 0.25) if model.conditions.sojourns else (256, 0.01)
    position, spacing = np.linspace(0, np.log1p(_LONGEST_LIFE_YEARS / first_years), steps + 1, retstep=True)
    edges = first_years * np.expm1(position)
    weights = np.r_[1, np.tile([4, 2], steps // 2)[:-1], 1] * spacing / 3 * (edges + first_years)
    if not model.conditions.sojourns:
        return _in_blocks(units, lambda block: survival(model, block, edges) @ weights)
    return _in_blocks(units, lambda block: _occupancy(model, block, edges).sum(axis=0) @ weights)


def advance(model: FailureModel, units: Units, years: float) -> Units:
    """The same units some days or weeks later, none having been lost. The years of `acceleration` stay as they are."""
    if years == 0:
        return units
    before = after = units.condition_probabilities
    if model.conditions.sojourns:
        watched = _immortal(units) if model.repaired else units
        alive = _occupancy(model, watched, np.array([0.0, years]))[:, :, 1].T
        total = alive.sum(axis=1, keepdims=True)
        after = np.divide(alive, total, out=before.copy(), where=total > 0)
    stayed = np.divide(before, after, out=np.ones_like(before), where=after > before)
    return replace(
        units,
        age_years=units.age_years + years,
        electrical_age_years=units.electrical_age_after(years)[:, 0],
        condition_probabilities=after,
        years_in_condition=stayed * (units.years_in_condition + years) + (1 - stayed) * years / 2,
    )


def _times(years: ArrayLike) -> Floats:
    times = np.atleast_1d(np.asarray(years, float))
    if not np.all(np.isfinite(times) & (times >= 0)):
        raise ValueError("times from now must be finite, and zero or more")
    return times


def _refined(model: FailureModel, times: Floats) -> Floats:
    """The given times, with more between them where they lie far apart for the conditions' pace."""
    edges = np.unique(np.append(times, 0))
    pace_years = min((float(each.age_at(np.log(2))) for each in model.conditions.sojourns), default=np.inf)
    step = max(min(pace_years / 12, edges[-1] / 12), edges[-1] / 200, 1e-9)
    counts = np.concatenate([[0], np.ceil(np.diff(edges) / step).cumsum()])
    return np.asarray(np.interp(np.arange(counts[-1] + 1), counts, edges))


def _in_blocks(units: Units, function: Callable[[Units], Floats]) -> Floats:
    starts = range(0, max(len(units), 1), _BLOCK_UNITS)
    return np.concatenate([function(units.take(slice(start, start + _BLOCK_UNITS))) for start in starts])


def _immortal(units: Units) -> Units:
    return replace(units, hazard_multiplier=np.zeros(len(units)))


def _baseline_gain(model: FailureModel, units: Units, times: Floats) -> Floats:
    cumulative = model.curves_of(units.stratum).cumulative_hazard
    gained = cumulative(units.electrical_age_after(times)) - cumulative(units.electrical_age_years)[:, None]
    return np.asarray(units.hazard_multiplier[:, None] * np.maximum(gained, 0))


def _occupancy(model: FailureModel, units: Units, edges: Floats) -> Floats:
    """[state, unit, edge]: the probability of being alive in that state. A change falls in the middle of its step."""
    conditions = model.conditions
    if units.condition_probabilities.shape[1] != len(conditions.states):
        raise ValueError(f"the units need a probability for each of the model's {len(conditions.states)} conditions")
    middles = (edges[1:] + edges[:-1]) / 2
    halves = np.insert(edges, np.arange(1, len(edges)), middles)
    gain = np.diff(_baseline_gain(model, units, halves))
    since_entry = np.maximum(edges[:, None] - middles, 0)
    alive = np.zeros((len(conditions.states), len(units), len(edges)))
    entering = np.zeros((len(units), len(middles)))
    for state, factor in enumerate(conditions.factors):
        present, stay = np.ones((len(units), len(edges))), np.ones_like(since_entry)
        if state < len(conditions.sojourns):
            sojourn = conditions.sojourns[state]
            spent = sojourn.cumulative_hazard(units.years_in_condition[:, state, None] + edges)
            present, stay = np.exp(spent[:, :1] - spent), sojourn.survival(since_entry)
        present *= units.condition_probabilities[:, state, None]
        _pass_through_state(present, stay, np.exp(-factor * gain), entering, alive[state])
    return alive


@kernel(fastmath=True)
def _pass_through_state(present: Floats, stay: Floats, spared: Floats, flow: Floats, alive: Floats) -> None:
    """Fill `alive` for one state, and turn the `flow` into it during each step into the flow out of it.

    Were there no failures, `present[unit, edge]` would remain of today's probability, and `stay[edge, step]` of what
    entered in a step. `spared[unit, half step]` is the probability of not failing in this state.
    """
    units, steps = flow.shape
    entered = np.zeros(steps)
    for unit in range(units):
        unfailed = 1.0
        alive[unit, 0] = present[unit, 0]
        for step in range(steps):
            first, second = spared[unit, 2 * step], spared[unit, 2 * step + 1]
            held = unfailed * present[unit, step + 1]
            leaving = unfailed * (present[unit, step] - present[unit, step + 1])
            for earlier in range(step):
                held += entered[earlier] * stay[step + 1, earlier]
                leaving += entered[earlier] * (stay[step, earlier] - stay[step + 1, earlier])
                entered[earlier] *= first * second
            arriving = flow[unit, step]
            entered[step] = arriving * second
            alive[unit, step + 1] = (held * first + arriving * stay[step + 1, step]) * second
            flow[unit, step] = leaving * first + arriving * (1 - stay[step + 1, step])
            unfailed *= first * second
