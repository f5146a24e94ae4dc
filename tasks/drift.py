"""Which units the news has changed since a standing result was computed."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.tasks.register import Ids, places_among


def find_changed(
    ids: Ids, traits: Floats, old_ids: NDArray[np.str_], old_traits: Floats, tolerance: float
) -> tuple[Ints, Flags]:
    """For each earlier unit its number tonight, or −1; and for each of tonight's whether it is new or has drifted."""
    number = places_among(pd.Series(old_ids), ids)
    is_changed, stays = np.ones(len(ids), bool), number >= 0
    is_changed[number[stays]] = (np.abs(traits[number[stays]] - old_traits[stays]) > tolerance).any(axis=1)
    return number, is_changed
