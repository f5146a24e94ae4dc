"""Outages in words."""

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Ints


def outage_labels(component_ids: pd.Series, failed: Ints) -> pd.Series:
    """For each row of component numbers: the ids, sorted and joined by `+`."""
    names, rank = np.unique(component_ids.to_numpy(object), return_inverse=True)
    first, *others = (pd.Series(names[column], dtype=str) for column in np.sort(rank[failed], axis=1).T)
    for other in others:
        first = first + "+" + other
    return first
