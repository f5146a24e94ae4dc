"""The aggregate states, which stand for all outages past the threshold.

They count failures only. Each fails as fast, is repaired as slowly and sheds as much as any outage of that count
could, and the process stays among them until the grid is intact. So their cost bounds the true one from above.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Component
from gridkeeper.models.network.outages import Outages

# Longer than this, an excursion is as good as endless; the cap keeps products finite.
_LOG_LONGEST_YEARS = 100.0


@dataclass(frozen=True)
class Excursion:
    """One stay among the aggregate states. No decision is taken in it, so these two means are all that matters."""

    years: float
    shed_mw: float


def most_failures(components: Sequence[Component]) -> int:
    """The most failures that can overlap, which is the number of aggregate states.

    A common mode adds to it only if it has a branch that never fails alone.
    """
    failing = {member for each in components if each.kind == "branch" for member in each.members}
    return sum(each.elements for each in components if each.kind != "common_mode" or not failing >= set(each.members))


def aggregate_excursion(outages: Outages, shed_mw: Floats, crews: int, whole_load_mw: float) -> Excursion:
    if not shed_mw.max() - NEGLIGIBLE_MW <= whole_load_mw < np.inf:
        raise ValueError("the whole load must be finite, and at least the greatest load shed")
    components, top = outages.components, most_failures(outages.components)
    elements = [each.elements for each in components]
    fastest_failures = np.cumsum(np.sort(np.repeat([each.failure_rate for each in components], elements))[::-1])
    slowest_repairs = np.cumsum(np.sort(np.repeat([each.repair_rate for each in components], elements)))
    known_mw = np.maximum.accumulate([each.max() for each in outages.by_level(shed_mw)])

    # From the top down: the time to get from k failures to k − 1, as a logarithm, and the mean shed on the way.
    log_years, mean_mw = np.full(top + 2, -np.inf), np.zeros(top + 2)
    for count in range(top, 0, -1):
        rising = (
            np.log(fastest_failures[len(fastest_failures) - count - 1]) + log_years[count + 1]
            if count < top
            else -np.inf
        )
        log_visits = np.logaddexp(0, rising)
        log_years[count] = log_visits - np.log(slowest_repairs[min(count, crews) - 1])
        own_mw = known_mw[count] if count <= outages.order else whole_load_mw
        mean_mw[count] = mean_mw[count + 1] + (own_mw - mean_mw[count + 1]) * np.exp(-log_visits)
    legs = slice(1, outages.order + 2)
    total = np.logaddexp.reduce(log_years[legs])
    shed = np.exp(log_years[legs] - total) @ mean_mw[legs]
    return Excursion(float(np.exp(min(total, _LOG_LONGEST_YEARS))), float(shed))
