"""Rates and distributions fitted to a log, and incidents drawn from them. Days are counted from 1970."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.crews.incidents import HV, LV, MV, NOWHERE, Incidents

_PRIOR_INCIDENTS = 30
"""The weight of an even rate, against a month's or a weekday's own count."""
_CLOCK_JITTER_MIN = 30
_MINUTES_PER_DAY = 1440


@dataclass(frozen=True)
class IncidentModel:
    """Ordinary incidents arrive as a Poisson process by month and weekday; major events come whole.

    An ordinary incident takes all its facts together from a logged one, so that they keep their dependence, with its
    time of day and its work smoothed by kernels that keep their means.
    """

    ordinary: Incidents
    """Their starts are minutes after midnight."""
    daily_rate: Floats
    """[month, weekday]"""
    bandwidth: Floats
    """Of the logarithm of the work, per level."""
    major_events: tuple[Incidents, ...]
    """Each a run of major event days, with starts from its first midnight."""
    logged_days: int

    @classmethod
    def fit(cls, incidents: Incidents, day: Ints, clock_min: Floats, is_major: Flags, covered: Ints) -> "IncidentModel":
        """`day` and `clock_min` are each incident's local start, and `covered` all days on which the log was kept."""
        if not len(covered) or not np.isin(day, covered).all():
            raise ValueError("every incident must lie on a covered day")
        ordinary = replace(incidents, start_min=clock_min).take(~is_major)
        major_days = np.unique(day[is_major])
        runs = np.split(major_days, 1 + np.flatnonzero(np.diff(major_days) > 1)) if len(major_days) else []
        events = tuple(
            replace(incidents, start_min=clock_min + _MINUTES_PER_DAY * (day - run[0])).take(
                is_major & np.isin(day, run)
            )
            for run in runs
        )
        bandwidth = [_silverman(ordinary.work_min[ordinary.level == level]) for level in (LV, MV, HV)]
        rate = _daily_rate(day[~is_major], covered)
        return cls(ordinary, rate, np.array(bandwidth), events, len(covered))

    def sample(
        self, days: Ints, midnights_min: Floats, replications: int, random: np.random.Generator
    ) -> list[Incidents]:
        """Replications of these days, which begin at the given instants.

        Over all of them each major event comes as often as its rate says, and as often in each part of the period, so
        that luck decides neither the mean nor a trend.
        """
        times = replications * len(days) / self.logged_days
        counts = (times + random.random(len(self.major_events))).astype(int)
        parts = [[self.sample_ordinary(days, midnights_min, random)] for _ in range(replications)]
        for event, count in zip(self.major_events, counts, strict=True):
            for midnight_min in midnights_min[
                ((np.arange(count) + random.random(count)) / count * len(days)).astype(int)
            ]:
                parts[random.integers(replications)].append(replace(event, start_min=event.start_min + midnight_min))
        return [Incidents.joined(each) for each in parts]

    def sample_ordinary(self, days: Ints, midnights_min: Floats, random: np.random.Generator) -> Incidents:
        midnight_min = np.repeat(midnights_min, random.poisson(self.daily_rate[_month(days), _weekday(days)]))
        drawn = self._like(random.integers(max(1, len(self.ordinary)), size=len(midnight_min)), random)
        jitter_min = random.uniform(-_CLOCK_JITTER_MIN, _CLOCK_JITTER_MIN, len(drawn))
        return replace(drawn, start_min=midnight_min + (drawn.start_min + jitter_min) % _MINUTES_PER_DAY)

    @property
    def storm_patterns(self) -> Flags:
        """The ordinary incidents of which a storm causes more."""
        return np.asarray((self.ordinary.level != HV) & self.ordinary.interrupts & (self.ordinary.site != NOWHERE))

    def sample_storm(
        self, count: int, mv_share: float, from_min: float, to_min: float, random: np.random.Generator
    ) -> Incidents:
        """So many LV and MV interruptions, at random times in the period."""
        if not self.storm_patterns.any() or not 0 <= mv_share <= 1:
            raise ValueError("a storm needs LV or MV interruptions in the log, and mv_share between 0 and 1")
        lv, mv = (np.flatnonzero(self.storm_patterns & (self.ordinary.level == level)) for level in (LV, MV))
        mv_count = round(count * mv_share) if len(lv) and len(mv) else count * bool(len(mv))
        which = np.append(random.choice(mv, mv_count), random.choice(lv, count - mv_count))
        return replace(self._like(which, random), start_min=random.uniform(from_min, to_min, count))

    def _like(self, which: Ints, random: np.random.Generator) -> Incidents:
        drawn = self.ordinary.take(which)
        width = self.bandwidth[drawn.level]
        return drawn.with_work_scaled(random.lognormal(-(width**2) / 2, width))


def sample_failures(expected: Floats, random: np.random.Generator) -> tuple[Ints, Ints, Flags]:
    """Failures under several plans at once, from expected[plan, unit, month], with as many in common as can be.

    Gives the unit and month of each candidate, and [plan, candidate] whether it happens.
    """
    most = expected.max(axis=0)
    cumulative = np.cumsum(most)
    cell = np.searchsorted(cumulative, random.uniform(0, cumulative[-1], random.poisson(cumulative[-1])), side="right")
    unit, month = np.unravel_index(cell, most.shape)
    return unit, month, random.random(len(cell)) * most[unit, month] < expected[:, unit, month]


def _month(days: Ints) -> Ints:
    return np.asarray(days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12)


def _weekday(days: Ints) -> Ints:
    return (days + 3) % 7


def _daily_rate(day: Ints, covered: Ints) -> Floats:
    if not len(day):
        return np.zeros((12, 7))
    month, weekday = (
        (np.bincount(part(day), minlength=size) + _PRIOR_INCIDENTS)
        / (np.bincount(part(covered), minlength=size) * len(day) / len(covered) + _PRIOR_INCIDENTS)
        for part, size in ((_month, 12), (_weekday, 7))
    )
    shape = np.outer(month, weekday)
    return np.asarray(shape * len(day) / shape[_month(covered), _weekday(covered)].sum())


def _silverman(work_min: Floats) -> float:
    logarithms = np.log(work_min[work_min > 0])
    return float(0.9 * logarithms.std() * len(logarithms) ** -0.2) if len(logarithms) else 0.0
