"""The example's weather and metered loads."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridkeeper.data.example.utility import AS_OF, Contribution, Part, Utility


def _loads(utility: Utility) -> Contribution:
    times = pd.date_range(end=AS_OF, periods=8760, freq="h", tz="UTC")
    winter = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    evening = np.cos(2 * np.pi * (times.hour.to_numpy() - 17) / 24)
    ambient = pd.DataFrame({"timestamp": times, "temperature_c": (10.5 - 7.5 * winter + 3 * evening).round(1)})
    shape = (1 + 0.2 * winter) * (1 + 0.45 * evening)

    def readings() -> Iterator[pd.DataFrame]:
        for position in utility.positions[::4].itertuples():
            load_kw = position.rated_kva * position.peak_load_pu * shape / shape.max()
            yield pd.DataFrame({"asset_id": position.position_id, "timestamp": times, "load_kw": load_kw.round(1)})

    return Contribution({"ambient": ambient, "loads": readings()})


LOADS = Part(_loads)
