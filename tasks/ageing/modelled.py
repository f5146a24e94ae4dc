"""Load built from customers and profiles, as a source for the simulation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from gridkeeper.data.tables.loads import PROFILES
from gridkeeper.data.wording import some
from gridkeeper.models.ageing.thermal import Steps
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import HOURS_PER_YEAR, Digests, Floats, Ints, Records, Singles
from gridkeeper.models.loads import profile_shape
from gridkeeper.models.loads.packing import mixed
from gridkeeper.models.loads.profiles import WHOLE_WEEKS_OF_A_YEAR_H, profile_edges_h
from gridkeeper.models.loads.screening import QUALITY
from gridkeeper.tasks.ageing.calendar import HOUR_US, as_microseconds
from gridkeeper.tasks.ageing.simulation import BATCH_READINGS, Batch, Simulator, slices_of
from gridkeeper.tasks.ageing.state import short_digest
from gridkeeper.tasks.runtime.context import StageContext

_STEP_S = 900
_STEP_US = _STEP_S * 1_000_000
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

    def feeder(self, cases: Records) -> "ModelledLoad":
        return self

    def batches(self, cases: Records, airs: Sequence[AirTemperature]) -> Iterator[Batch]:
        @lru_cache(_AIRS_REMEMBERED)
        def ambient_c(air: int, first: int) -> Singles:
            return airs[air].at(self.grid_us[first + 1 :].astype(float)).astype(np.float32)

        firsts = self.month_bounds[cases["first_month"] - self.months[0]]
        by_size = np.cumsum(self.month_bounds[-1] - firsts) // BATCH_READINGS
        # A batch is a rectangle: one unit that needs a year would widen thousands that need a day.
        by_start = np.cumsum(np.diff(firsts, prepend=firsts[0]) != 0)
        for part in slices_of(by_size + by_start):
            first = int(firsts[part.start])
            yield self._batch(cases[part], first, np.concatenate([ambient_c(air, first) for air in cases["air"][part]]))

    def _batch(self, cases: Records, first: int, ambient_c: Singles) -> Batch:
        load_pu = self.mean_kva[cases["place"]] @ self.shapes[:, first:]
        np.abs(load_pu, out=load_pu)
        load_pu /= cases["rated_kva"].astype(np.float32)[:, None]
        skipped = int(cases["first_month"][0] - self.months[0])
        begins = np.maximum(np.searchsorted(self.grid_us, cases["after_us"]), first)
        ends = np.searchsorted(self.grid_us[1:], cases["until_us"], "right")
        edges = np.clip(self.month_bounds[skipped:], begins[:, None], ends[:, None])
        bounds = edges - first + load_pu.shape[1] * np.arange(len(cases))[:, None]
        covered_s = np.full(load_pu.size, _STEP_S, np.float32)
        step_s, was_warm = covered_s.copy(), cases["before"]["quality"]["is_warm"] > 0
        step_s[bounds[~was_warm & (begins < ends), 0]] = np.inf
        quality = np.zeros((len(cases), edges.shape[1] - 1), QUALITY)
        quality["readings"], quality["covered_s"] = np.diff(edges), _STEP_S * np.diff(edges)
        quality["from_us"], quality["until_us"] = self.grid_us[edges[:, :-1]], self.grid_us[edges[:, 1:]]
        quality["usual_step_s"], quality["is_warm"] = _STEP_S, was_warm[:, None] | (edges[:, 1:] > begins[:, None])
        return Batch(
            cases, self.months[skipped:], Steps(load_pu.ravel(), ambient_c, step_s, covered_s, bounds), quality
        )


def model_load(simulator: Simulator, demand: pd.DataFrame, first_month: int, until_us: int) -> ModelledLoad:
    context, calendar, place_count = simulator.context, simulator.calendar, simulator.fleet.place_count
    grid_us = np.arange(calendar.edges_us[first_month], until_us + 1, _STEP_US)
    months = np.arange(first_month, calendar.month_of(int(grid_us[-1])) + 1)
    month_bounds = np.searchsorted(grid_us[1:], calendar.edges_us[months[0] : months[-1] + 2], "right")
    shapes, short = _read_shapes(context, demand.profile_id, grid_us / HOUR_US)
    demand = demand[~demand.place.isin(demand.place[~demand.profile_id.isin(list(shapes))])]
    settings = context.settings.ageing
    mean_kva = demand.yearly_energy_kwh * settings.modelled_load_scale / settings.power_factor / HOURS_PER_YEAR
    cells = demand.place.to_numpy(), pd.Index(list(shapes), dtype="str").get_indexer(demand.profile_id)
    weights = sparse.csr_array((mean_kva.to_numpy(), cells), (place_count, len(shapes))).astype(np.float32)
    matrix = np.array(list(shapes.values()), np.float32).reshape(len(shapes), len(grid_us) - 1)
    of_place, entries = np.zeros(place_count, np.uint64), weights.tocoo()
    np.add.at(
        of_place, entries.row, mixed(entries.col.astype(np.uint64), entries.data.view(np.uint32).astype(np.uint64))
    )
    has_demand = np.isin(np.arange(place_count), demand.place)
    digests = {
        int(month): np.where(
            has_demand, mixed(of_place, short_digest(matrix[:, first:end], grid_us[first : end + 1])) | 1, 0
        )
        for month, first, end in zip(months, month_bounds[:-1], month_bounds[1:], strict=True)
    }
    lacks_seasons = demand.place[demand.profile_id.isin(short)].unique()
    return ModelledLoad(weights, matrix, grid_us, months, month_bounds, digests, lacks_seasons)


def _read_shapes(context: StageContext, used: pd.Series, grid_h: Floats) -> tuple[dict[str, Floats], list[str]]:
    """The usable profiles on the grid, and which of them are shorter than a year."""
    rows = context.read(PROFILES)
    shapes, short, holed = {}, [], []
    for name, profile in rows[rows.profile_id.isin(used.unique())].sort_values("timestamp").groupby("profile_id"):
        ends_h = as_microseconds(profile.timestamp) / HOUR_US
        try:
            shapes[name] = profile_shape(ends_h, profile.relative_load, grid_h)
        except ValueError:
            continue
        steps_h = np.diff(profile_edges_h(ends_h))
        short += [name] if steps_h.sum() < WHOLE_WEEKS_OF_A_YEAR_H else []
        holed += [name] if steps_h[steps_h > 1.5 * np.median(steps_h)].sum() > 0.01 * steps_h.sum() else []
    for names, message in (
        (
            sorted(set(used.unique()) - set(shapes)),
            "has no load above zero for {}, so units that use them are not modelled",
        ),
        (short, "has less than a year of {}, which is repeated, so modelled load is seasonally biased"),
        (holed, "has holes in {}, each filled with the value after it; give every interval"),
    ):
        if names:
            context.warn(message.format(some(names, "profile")), PROFILES)
    return shapes, short
