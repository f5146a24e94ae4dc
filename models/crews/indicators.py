"""Supply quality and cost of a simulated period."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.crews.incidents import Incidents
from gridkeeper.models.crews.organisation import Organisation
from gridkeeper.models.crews.shifts import Shifts
from gridkeeper.models.crews.simulation import Restoration

PROBABILITIES = np.arange(101) / 100


@dataclass(frozen=True)
class Tariffs:
    """NaN where a rate is not known."""

    crew_per_hour: float = np.nan
    standby_per_hour: float = np.nan
    callout_per_hour: float = np.nan
    travel_per_hour: float = np.nan
    material: tuple[float, ...] = (np.nan,) * 3
    """Per incident in LV, MV and HV."""
    compensation_per_customer: float = np.nan
    per_customer_min: float = np.nan
    per_mwh: float = np.nan


@dataclass(frozen=True)
class Totals:
    """Sums over the incidents that begin in each window of time; the first axis of every array runs over windows."""

    incidents: Floats
    """[window, level]"""
    served: Floats
    arrival_min: Floats
    restoration_min: Floats
    customer_min: Floats
    energy_mwh: Floats
    at_risk_kw_min: Floats
    at_risk_cost: Floats
    compensated_customers: Floats
    travel_hours: Floats
    callout_hours: Floats
    crew_hours: Floats
    standby_hours: Floats

    @classmethod
    def of(
        cls,
        incidents: Incidents,
        restoration: Restoration,
        organisation: Organisation,
        shifts: Shifts,
        windows: Floats,
        risk_cost_per_min: Floats | float = np.nan,
    ) -> "Totals":
        """`windows` holds the start and the end of each, in order."""
        window = np.maximum(np.searchsorted(windows[:, 0], incidents.start_min, side="right") - 1, 0)

        def total(values: ArrayLike) -> Floats:
            return np.bincount(window, np.asarray(values, float), len(windows)).astype(float)

        normal_hours = shifts.normal_min_between(windows[:, 0], windows[:, 1]) / 60
        other_hours = (windows[:, 1] - windows[:, 0]) / 60 - normal_hours
        return cls(
            np.column_stack([total(incidents.level == level) for level in range(3)]),
            total(restoration.served),
            total(np.nan_to_num(restoration.arrival_min)),
            total(restoration.restoration_min),
            total(restoration.customer_min),
            total(restoration.energy_kwh) / 1000,
            total(incidents.power_at_risk_kw * restoration.restoration_min),
            total(risk_cost_per_min * restoration.restoration_min),
            total(restoration.compensated_customers),
            total(restoration.travel_min) / 60,
            total(restoration.callout_min) / 60,
            len(organisation) * normal_hours + organisation.always_count * other_hours,
            organisation.standby_count * other_hours,
        )

    @classmethod
    def stacked(cls, parts: list["Totals"]) -> "Totals":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def pooled(self, years: float) -> "Totals":
        """All windows as one, per year."""
        return Totals(*(getattr(self, each.name).sum(axis=0, keepdims=True) / years for each in fields(self)))


def indicators(
    totals: Totals, customers_served: float, connected_load_kw: float, tariffs: Tariffs
) -> dict[str, Floats]:
    """Each figure per window; NaN where what it needs is NaN."""
    if customers_served <= 0 or connected_load_kw <= 0:
        raise ValueError("customers_served and connected_load_kw must be above zero")
    incidents = totals.incidents.sum(axis=1)
    standby_cost = np.where(totals.standby_hours > 0, totals.standby_hours * tariffs.standby_per_hour, 0)
    labour_cost = totals.crew_hours * tariffs.crew_per_hour + standby_cost
    restoration_cost = _sum_of_known(
        totals.callout_hours * tariffs.callout_per_hour,
        totals.travel_hours * tariffs.travel_per_hour,
        *(totals.incidents * tariffs.material).T,
    )
    compensation_cost = totals.compensated_customers * tariffs.compensation_per_customer
    return {
        "saidi_min": totals.customer_min / customers_served,
        "asidi_min": 60_000 * totals.energy_mwh / connected_load_kw,
        "energy_not_supplied_mwh": totals.energy_mwh,
        "grid_at_risk_min": totals.at_risk_kw_min / connected_load_kw,
        "mean_arrival_min": totals.arrival_min / np.where(totals.served > 0, totals.served, np.nan),
        "mean_restoration_min": totals.restoration_min / np.where(incidents > 0, incidents, np.nan),
        "incidents": incidents,
        "unserved_incidents": np.maximum(incidents - totals.served, 0).round(9),
        "duty_hours": totals.crew_hours + totals.standby_hours,
        "labour_cost": labour_cost,
        "restoration_cost": restoration_cost,
        "compensation_cost": compensation_cost,
        "total_cost": labour_cost + np.nan_to_num(restoration_cost) + np.nan_to_num(compensation_cost),
        "grid_at_risk_cost": totals.at_risk_cost,
        "interruption_cost": totals.customer_min * tariffs.per_customer_min,
        "energy_not_supplied_cost": totals.energy_mwh * tariffs.per_mwh,
    }


def _sum_of_known(*parts: Floats) -> Floats:
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def power_at_risk_curve(start: ArrayLike, end: ArrayLike, power: ArrayLike, horizon: float) -> tuple[Floats, Floats]:
    """Each total power at risk, falling, and the share of the horizon in which at least that much is at risk."""
    starts, ends, powers = (np.asarray(each, float) for each in (start, end, power))
    if not horizon > 0 or (ends < starts).any() or (powers < 0).any():
        raise ValueError("the horizon must be above zero, no end before its start, and no power below zero")
    times = np.concatenate([starts, ends])
    in_time = np.argsort(times, kind="stable")
    total = np.cumsum(np.concatenate([powers, -powers])[in_time])[:-1].round(4)
    lasts = np.diff(times[in_time])
    is_step = (total > 0) & (lasts > 0)
    levels, which = np.unique(-total[is_step], return_inverse=True)
    time_share = np.cumsum(np.bincount(which, lasts[is_step], len(levels))) / horizon
    return np.append(-levels, 0.0), np.append(np.minimum(time_share, 1), 1.0)


def percentiles(values: Floats) -> Floats:
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return np.full(len(PROBABILITIES), np.nan)
    return np.asarray(known[np.ceil(PROBABILITIES * len(known) - 1e-9).clip(1).astype(int) - 1].clip(0))


def is_on_frontier(cost: Floats, saidi_min: Floats) -> Flags:
    """Whether no other point is at least as good in both, and better in one."""
    no_worse = (cost <= cost[:, None]) & (saidi_min <= saidi_min[:, None])
    return np.asarray(~(no_worse & ~no_worse.T).any(axis=1))
