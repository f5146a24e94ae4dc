"""Banks that may fail, sites that may hold spares, and what it takes to bring a spare to a bank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR, Floats, Ints


@dataclass(frozen=True)
class PlacementProblem:
    """A placement is the number of spares at each site."""

    bank_site: Ints
    failure_probability: Floats
    """Of each bank, within the horizon."""
    congestion_cost_per_year: Floats
    """All that it costs to run without each bank."""
    transfer_days: Floats
    """[from site, to site] until the spare is in service; infinite where it cannot go. On site: the diagonal."""
    transport_cost: Floats
    """[from site, to site]"""
    horizon_years: float = 1.0
    """The time over which banks fail, and for which one waits if no spare serves it."""
    capacity: Floats | None = None
    """The most spares at each site, which may be infinite; by default it is."""
    owner: Ints | None = None
    """Of each site and of the spares that stand there; by default all have one owner."""
    shared: bool = True
    """Whether a spare may serve another owner's bank."""
    single_failure: bool = False
    """Exactly one bank fails, in proportion to the probabilities."""
    installation_days: float = 0.0
    """From the end of that wait until the new unit is in service."""

    def __post_init__(self) -> None:
        sites, probability = self.sites, self.failure_probability
        of_banks, of_sites = (probability, self.congestion_cost_per_year), (self.room, self.owners)
        if not sites or not self.transfer_days.shape == self.transport_cost.shape == (sites, sites):
            raise ValueError("transfer_days and transport_cost must be square, alike, and have at least one site")
        if any(each.shape != self.bank_site.shape for each in of_banks) or any(len(each) != sites for each in of_sites):
            raise ValueError("give one value per bank for each bank array, and one per site for capacity and owner")
        if not np.all((self.bank_site >= 0) & (self.bank_site < sites)):
            raise ValueError("bank_site must be the number of a site")
        if not np.all((probability >= 0) & (probability <= 1)):
            raise ValueError("failure_probability must lie between 0 and 1")
        costs = (self.congestion_cost_per_year, self.transport_cost)
        if not all(np.all(np.isfinite(each) & (each >= 0)) for each in costs):
            raise ValueError("costs must be finite, and 0 or more")
        if not (np.all(self.transfer_days >= 0) and np.all(self.room >= 0) and 0 < self.horizon_years < np.inf):
            raise ValueError("transfer_days and capacity must be 0 or more, and horizon_years above 0")
        if not 0 <= self.installation_days < np.inf:
            raise ValueError("installation_days must be finite, and 0 or more")

    @property
    def sites(self) -> int:
        return len(self.transfer_days)

    @property
    def room(self) -> Floats:
        return np.full(self.sites, np.inf) if self.capacity is None else np.floor(self.capacity)

    @property
    def owners(self) -> Ints:
        return np.zeros(self.sites, np.int64) if self.owner is None else self.owner

    @cached_property
    def chance(self) -> Floats:
        """The probability that each bank is among the failures."""
        total = self.failure_probability.sum()
        return self.failure_probability / total if self.single_failure and total else self.failure_probability

    @property
    def unserved_years(self) -> float:
        """How long a bank is out if no spare serves it."""
        return self.horizon_years + self.installation_days / CONGESTION_DAYS_PER_YEAR

    @cached_property
    def outage_cost(self) -> Floats:
        """Of each bank, if it fails and no spare serves it."""
        return np.asarray(self.congestion_cost_per_year * self.unserved_years, float)

    @cached_property
    def gains(self) -> Floats:
        """[bank, site]: congestion avoided, less transport; zero where the move would not be made."""
        years = np.minimum(self.transfer_days.T[self.bank_site] / CONGESTION_DAYS_PER_YEAR, self.unserved_years)
        gains = self.congestion_cost_per_year[:, None] * (self.unserved_years - years)
        gains = np.maximum(gains - self.transport_cost.T[self.bank_site], 0)
        if not self.shared:
            gains *= self.owners[self.bank_site, None] == self.owners
        return np.ascontiguousarray(gains)

    @property
    def cost_without_spares(self) -> float:
        return float(self.chance @ self.outage_cost)

    def check_count(self, spare_count: int) -> None:
        if not 0 <= spare_count <= self.room.sum():
            raise ValueError(f"spare_count must lie between 0 and the sites' capacity of {self.room.sum():.0f}")

    def as_placement(self, spares_at_sites: ArrayLike) -> Ints:
        counts = np.asarray(spares_at_sites)
        if counts.shape != (self.sites,) or not np.all((counts >= 0) & (counts == np.floor(counts))):
            raise ValueError("a placement is a whole number of spares, 0 or more, for each site")
        return counts.astype(np.int64)
