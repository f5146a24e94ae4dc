"""Load built from customers and profiles, as a source for the simulation."""

import numpy as np
import pandas as pd
from scipy import sparse

from gridkeeper.data.store.state import short_digest
from gridkeeper.data.tables.loads import PROFILES
from gridkeeper.data.wording import some
from gridkeeper.models.ageing.modelled import STEP_US, ModelledLoad
from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.loads import profile_shape
from gridkeeper.models.loads.packing import mixed
from gridkeeper.models.loads.profiles import WHOLE_WEEKS_OF_A_YEAR_H, profile_edges_h
from gridkeeper.tasks.ageing.calendar import HOUR_US, as_microseconds
from gridkeeper.tasks.ageing.simulation import Simulator
from gridkeeper.tasks.runtime.context import StageContext


def model_load(simulator: Simulator, demand: pd.DataFrame, first_month: int, until_us: int) -> ModelledLoad:
    context, calendar, place_count = simulator.context, simulator.calendar, simulator.fleet.place_count
    grid_us = np.arange(calendar.edges_us[first_month], until_us + 1, STEP_US)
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
