"""Which other sizes of an organisation are worth simulating."""

from collections.abc import Sequence

import numpy as np

from gridkeeper.models.crews import Incidents, Organisation, Travel, WorkingHours, can_serve

_CREW_SHARES = (0.6, 0.8, 1.0, 1.2, 1.4)
_STANDBY_SHARES = (0.5, 0.75, 1.0, 1.5, 2.0)
_HOURS_PER_WEEK = 168


def other_sizes(
    given: Organisation, crew_counts: Sequence[int] | None, standby_counts: Sequence[int] | None, standby_share: float
) -> list[Organisation]:
    """By default the counts lie around the given ones. At most `standby_share` of the crews are on call."""
    tried = [
        given.resized(crews, standby)
        for crews in sorted(crew_counts or _around(len(given), _CREW_SHARES, least=1))
        for standby in sorted(standby_counts or _around(given.standby_count, _STANDBY_SHARES, least=0))
        if standby <= standby_share * crews
    ]
    return [each for each in tried if (len(each), each.standby_count) != (len(given), given.standby_count)]


def _around(count: int, shares: tuple[float, ...], least: int) -> tuple[int, ...]:
    """At least a crew apart, so that a small organisation is swept too."""
    steps = np.arange(len(shares)) - len(shares) // 2
    scaled = np.rint(count * np.array(shares))
    counts = np.where(steps < 0, np.minimum(scaled, count + steps), np.maximum(scaled, count + steps))
    return tuple(int(each) for each in counts if each >= least)


def keeps_up(
    crews: Organisation, travel: Travel, hours: WorkingHours, incidents: Incidents, response_min: float, days: int
) -> bool:
    """With more work than hours the backlog grows without end, and a year's SAIDI means nothing."""
    crew_min = incidents.work_min + (incidents.repair_crews - 1) * incidents.repair_min + response_min
    outside = crews.always_count + crews.standby_count
    weekly = len(crews) * hours.normal_hours_per_week + outside * (_HOURS_PER_WEEK - hours.normal_hours_per_week)
    return bool(crew_min[can_serve(incidents, crews, travel)].sum() / 60 < weekly * days / 7)
