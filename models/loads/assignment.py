"""Sharing a postcode's customers among the cables that cross it, after Schuddebeurs et al."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridkeeper.models.arrays import Floats, Ints

Mode = Literal["proportional", "balanced", "skewed"]


@dataclass(frozen=True)
class Shares:
    """An entry for each cable in each postcode. A postcode's shares add up to 1, so energy is conserved."""

    postcode: Ints
    cable: Ints
    share: Floats


def share_postcodes(
    postcode: ArrayLike,
    cable: ArrayLike,
    length_m: ArrayLike,
    mode: Mode = "proportional",
    energy_kwh: ArrayLike | None = None,
) -> Shares:
    """From cable sections, each with the number of its postcode and of its cable.

    `proportional` shares by length and `balanced` evenly. `skewed` needs each postcode's energy: the cable that can
    reach the most takes all of every postcode that it crosses, then the next that shares no postcode with one before
    it, and so on; a postcode that is left over is shared by length.
    """
    postcodes, cables, lengths = np.asarray(postcode, int), np.asarray(cable, int), np.asarray(length_m, float)
    if not len(postcodes) == len(cables) == len(lengths) > 0 or min(postcodes.min(), cables.min()) < 0:
        raise ValueError("give a postcode number, a cable number and a length for each section")
    if not ((lengths > 0) & np.isfinite(lengths)).all():
        raise ValueError("length_m must be above 0")
    crossings = sparse.csr_array((lengths, (cables, postcodes)))
    entries = crossings.tocoo()
    weights = entries.data
    if mode == "balanced":
        weights = np.ones(len(weights))
    elif mode == "skewed":
        if energy_kwh is None or np.size(energy_kwh) < crossings.shape[1]:
            raise ValueError("the skewed mode needs energy_kwh for every postcode")
        takers = _sole_cables(crossings, np.abs(np.asarray(energy_kwh, float)))[entries.col]
        weights = np.where(takers < 0, weights, takers == entries.row)
    elif mode != "proportional":
        raise ValueError(f"mode must be proportional, balanced or skewed, not {mode!r}")
    shares = weights / np.bincount(entries.col, weights)[entries.col]
    return Shares(entries.col.astype(int), entries.row.astype(int), shares)


def _sole_cables(crossings: sparse.csr_array, energy_kwh: Floats) -> Ints:
    """The cable that takes all of each postcode, or −1."""
    reach_kwh = crossings.astype(bool) @ energy_kwh[: crossings.shape[1]]
    takers = [-1] * crossings.shape[1]
    bounds, postcodes = crossings.indptr.tolist(), crossings.indices.tolist()
    for cable in np.argsort(-reach_kwh, kind="stable").tolist():
        crossed = postcodes[bounds[cable] : bounds[cable + 1]]
        if all(takers[postcode] < 0 for postcode in crossed):
            for postcode in crossed:
                takers[postcode] = cable
    return np.array(takers)
