"""The thermal models of IEEE C57.91 and IEC 60076-7, integrated exactly over each step."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.machine import usable_cores
from gridkeeper.models.ageing import kernels
from gridkeeper.models.ageing.parameters import ThermalParameters, as_constants
from gridkeeper.models.arrays import Floats, Ints, RecordArray, Singles

_READINGS_WORTH_A_THREAD = 250_000


@dataclass(frozen=True)
class ThermalState:
    """Where a run ends and the next begins: one value for all units, or one for each."""

    oil: ArrayLike
    """The top-oil rise in K (IEEE), or the top-oil temperature in °C (IEC), without `ambient_offset_k`."""
    winding_k: ArrayLike = 0.0
    flow_k: ArrayLike = 0.0
    """The hot spot stands k21 × winding_k − (k21 − 1) × flow_k above the top oil."""


@dataclass(frozen=True)
class Temperatures:
    top_oil_c: Singles
    hot_spot_c: Singles
    """Both at the end of each step, in the shape of the load."""
    ageing_factor: Floats
    """Each unit's mean rate of paper ageing."""
    end: ThermalState


@dataclass(frozen=True)
class Steps:
    """Many units' readings end to end; those of a unit and period run from `bounds[unit, period]` to the next bound."""

    load_pu: Singles
    ambient_c: Singles
    step_s: Singles
    """Time since the reading before; infinite for a start from the steady state."""
    covered_s: Singles
    """The part of that time which the reading measured."""
    bounds: Ints
    top_oil_c: Singles = field(default_factory=lambda: np.empty(0, np.float32))
    """As measured, with NaN where it was not; or empty."""


def temperatures(
    load_pu: ArrayLike,
    ambient_c: ArrayLike,
    step_min: ArrayLike,
    parameters: ThermalParameters | Sequence[ThermalParameters],
    start: ThermalState | None = None,
) -> Temperatures:
    """Temperatures under one series of loads, or under a row for each unit, on all cores.

    Each load and ambient holds for the step that ends at it; `ambient_c` and `step_min` are broadcast against the
    load. Without `start`, each unit begins in the steady state of its first load.
    """
    shape = np.shape(load_pu)
    if len(shape) not in (1, 2) or 0 in shape:
        raise ValueError("load_pu must be a series of readings, or a row of them for each unit")
    load = np.atleast_2d(np.require(load_pu, np.float32, ["C", "W"]))
    ambient = _rows(ambient_c, load.shape, "ambient_c")
    step_s = _rows(np.multiply(step_min, 60.0), load.shape, "step_min")
    if not (np.isfinite(ambient).all() and ambient.min() > -273):
        raise ValueError("ambient_c must hold temperatures, without NaN")
    if not (np.isfinite(step_s).all() and step_s.min() >= 0 and step_s.max(axis=1).all()):
        raise ValueError("step_min must hold lengths of time, not all zero")
    units = as_constants([parameters] * len(load) if isinstance(parameters, ThermalParameters) else parameters)
    if len(units) != len(load):
        raise ValueError(f"there are {len(units)} sets of parameters for {len(load)} units")
    lags = _first_lags(start, len(load))
    top_oil_c, hot_spot_c, aged_s = np.empty_like(load), np.empty_like(load), np.empty(len(load))
    forever = np.full(1, np.inf, np.float32)

    def run(rows: Ints) -> None:
        for row in rows:
            if not np.isfinite(load[row]).all():
                raise ValueError("load_pu must hold numbers; leave out a missing reading and lengthen the next step")
            air, step, rest = ambient[row % len(ambient)], step_s[row % len(step_s)], (top_oil_c[row], hot_spot_c[row])
            if start is None:
                kernels.trace(load[row, :1], air[:1], forever, units[row], lags[row], *rest)
            aged_s[row] = kernels.trace(load[row], air, step, units[row], lags[row], *rest)

    threads = min(usable_cores(), len(load), 1 + load.size // _READINGS_WORTH_A_THREAD)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, np.array_split(np.arange(len(load)), threads)))
    winding, flow, oil = (lags[:, lag].reshape(shape[:-1]) for lag in range(3))
    factor = (aged_s / step_s.sum(axis=1, dtype=float)).reshape(shape[:-1])
    return Temperatures(top_oil_c.reshape(shape), hot_spot_c.reshape(shape), factor, ThermalState(oil, winding, flow))


def heat_by_period(steps: Steps, units: RecordArray, before: RecordArray) -> RecordArray:
    """A HEAT record for each unit and period, continuing from each unit's record of the period before."""
    totals = np.zeros((len(units), steps.bounds.shape[1] - 1), kernels.HEAT)
    totals["peak_hot_spot_c"] = totals["peak_top_oil_c"] = -np.inf
    series = (steps.load_pu, steps.ambient_c, steps.step_s, steps.covered_s, steps.top_oil_c)
    kernels.total_periods(*series, steps.bounds, units, before["lags"].copy(), totals)
    return totals


def _rows(values: ArrayLike, shape: tuple[int, ...], name: str) -> Singles:
    """One row for all units or a row for each, as long as the load's."""
    given = np.atleast_2d(np.asarray(values, np.float32))
    if given.ndim > 2 or any(length not in (1, wanted) for length, wanted in zip(given.shape, shape, strict=True)):
        raise ValueError(f"{name} has the shape {np.shape(values)}, which does not fit the load's")
    rows = given if given.shape[1] == shape[1] else np.repeat(given, shape[1], axis=1)
    return np.require(rows, np.float32, ["C", "W"])


def _first_lags(start: ThermalState | None, units: int) -> Floats:
    lags = np.zeros((units, *kernels.HEAT["lags"].shape))
    if start is not None:
        lags[:, 0], lags[:, 1], lags[:, 2] = start.winding_k, start.flow_k, start.oil
        if not np.isfinite(lags).all():
            raise ValueError("start must hold numbers")
    return lags
