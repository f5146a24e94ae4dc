"""Load built from standard profiles, in the batches that the monthly thermal model takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from gridkeeper.models.ageing.monthly import BATCH_READINGS, Batch, slices_of
from gridkeeper.models.ageing.thermal import Steps
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Digests, Ints, RecordArray, Singles
from gridkeeper.models.loads.screening import QUALITY

_STEP_S = 900
STEP_US = _STEP_S * 1_000_000
_AIRS_REMEMBERED = 320


@dataclass(frozen=True)
class ModelledLoad:
    """Quarter-hours of a range of months: each place's mean kVA on each profile, times the profiles' shapes."""

    mean_kva: sparse.csr_array
    shapes: Singles
    grid_us: Ints
    """The edges of the quarter-hours."""
    months: Ints
    month_bounds: Ints
    """Where in the grid each month begins, and the last ends."""
    digests: dict[int, Digests]
    lacks_seasons: Ints
    """The places with a profile of less than a year."""
    name: str = "modelled"

    def feeder(self, loadings: RecordArray) -> "ModelledLoad":
        return self

    def batches(self, loadings: RecordArray, airs: Sequence[AirTemperature]) -> Iterator[Batch]:
        @lru_cache(_AIRS_REMEMBERED)
        def ambient_c(air: int, first: int) -> Singles:
            return airs[air].at(self.grid_us[first + 1 :].astype(float)).astype(np.float32)

        firsts = self.month_bounds[loadings["first_month"] - self.months[0]]
        by_size = np.cumsum(self.month_bounds[-1] - firsts) // BATCH_READINGS
        # A batch is a rectangle: one unit that needs a year would widen thousands that need a day.
        by_start = np.cumsum(np.diff(firsts, prepend=firsts[0]) != 0)
        for part in slices_of(by_size + by_start):
            first = int(firsts[part.start])
            yield self._batch(
                loadings[part], first, np.concatenate([ambient_c(air, first) for air in loadings["air"][part]])
            )

    def _batch(self, loadings: RecordArray, first: int, ambient_c: Singles) -> Batch:
        load_pu = self.mean_kva[loadings["place"]] @ self.shapes[:, first:]
        np.abs(load_pu, out=load_pu)
        load_pu /= loadings["rated_kva"].astype(np.float32)[:, None]
        skipped = int(loadings["first_month"][0] - self.months[0])
        begins = np.maximum(np.searchsorted(self.grid_us, loadings["after_us"]), first)
        ends = np.searchsorted(self.grid_us[1:], loadings["until_us"], "right")
        edges = np.clip(self.month_bounds[skipped:], begins[:, None], ends[:, None])
        bounds = edges - first + load_pu.shape[1] * np.arange(len(loadings))[:, None]
        covered_s = np.full(load_pu.size, _STEP_S, np.float32)
        step_s, was_warm = covered_s.copy(), loadings["before"]["quality"]["is_warm"] > 0
        step_s[bounds[~was_warm & (begins < ends), 0]] = np.inf
        quality = np.zeros((len(loadings), edges.shape[1] - 1), QUALITY)
        quality["readings"], quality["covered_s"] = np.diff(edges), _STEP_S * np.diff(edges)
        quality["from_us"], quality["until_us"] = self.grid_us[edges[:, :-1]], self.grid_us[edges[:, 1:]]
        quality["usual_step_s"], quality["is_warm"] = _STEP_S, was_warm[:, None] | (edges[:, 1:] > begins[:, None])
        return Batch(
            loadings, self.months[skipped:], Steps(load_pu.ravel(), ambient_c, step_s, covered_s, bounds), quality
        )
