"""What outages cost in the long run when no repair waits for a crew."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.grid import NEGLIGIBLE_MW
from gridkeeper.models.network.outages import Outages


def net_of_intact(values: Floats) -> tuple[Floats, Flags]:
    """Of [outage, level] loads shed: the excess over the intact grid's, or zero, and which outages seem to help."""
    added = (values - values[0]).round(7)
    return np.where(added > NEGLIGIBLE_MW, added, 0.0), np.asarray((added < -NEGLIGIBLE_MW).any(axis=1))


@dataclass(frozen=True)
class Impact:
    probability: Floats
    """Of each outage."""
    mean_shed_mw: Floats
    """Of each outage, over the year."""
    unavailability: Floats
    """Of each component: the mean number of its elements that are out."""
    expected_shed_mw: Floats
    """Of each component: what one failed element adds to the mean shed, over the other failures that it may meet."""


def assess_impact(outages: Outages, added_shed_mw: Floats, blocks: LoadBlocks) -> Impact:
    """`added_shed_mw` is [outage, block]. Elements are taken to fail and to be repaired independently."""
    odds = np.array([each.failure_rate / each.repair_rate for each in outages.components])
    elements = np.array([each.elements for each in outages.components], np.int64)
    mean_shed_mw = blocks.mean(added_shed_mw)
    shed = outages.by_level(mean_shed_mw)
    weights = [np.ones(1)]
    met, added = np.zeros(len(odds)), np.zeros(len(odds))
    for below, level in enumerate(outages.levels[1:]):
        last = level.failed[:, -1]
        count = (level.failed == last[:, None]).sum(axis=1)
        chance = weights[below][level.repaired] * level.exposed
        weights.append(weights[below][level.repaired[:, -1]] * odds[last] * (elements[last] - count + 1) / count)
        step = np.maximum(shed[below + 1][:, None] - shed[below][level.repaired], 0)
        met += np.bincount(level.failed.ravel(), chance.ravel(), len(odds))
        added += np.bincount(level.failed.ravel(), (chance * step).ravel(), len(odds))
    probability = np.concatenate(weights) * np.exp(-elements @ np.log1p(odds))
    return Impact(probability, mean_shed_mw, elements * odds / (1 + odds), added / np.where(met > 0, met, 1))
