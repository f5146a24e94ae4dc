"""A way of organising crews: who can do what, where and when."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.crews.incidents import HV, MV, NOWHERE
from gridkeeper.models.crews.shifts import Shifts

ALWAYS, STANDBY, NORMAL = 0, 1, 2
"""A crew's duty: around the clock; normal hours and on call outside them; normal hours only."""

Dispatch = Literal["efficiency", "first_come", "nearest"]


@dataclass(frozen=True)
class Organisation:
    home: Ints
    area: Ints
    """NOWHERE for a crew that works everywhere."""
    skills: Flags
    """[crew, skill]"""
    duty: Ints
    standby_limit: int | None = None
    """How many STANDBY crews are on call at a time; by default all."""
    cross_border: bool = False
    mv_supports_hv: bool = False
    dispatch: Dispatch = "efficiency"

    def __post_init__(self) -> None:
        if not len(self.home) or not len(self.home) == len(self.area) == len(self.skills) == len(self.duty):
            raise ValueError("give a home, an area, skills and a duty for each of at least one crew")
        if self.skills.ndim != 2 or self.skills.shape[1] <= HV:
            raise ValueError("skills must have a column for LV, MV and HV at least")
        if self.standby_limit is not None and self.standby_limit < 0:
            raise ValueError("standby_limit must be zero or more")

    @classmethod
    def of(
        cls, home: ArrayLike, area: ArrayLike = NOWHERE, skills: ArrayLike = (True,) * 3, duty: ArrayLike = STANDBY
    ) -> "Organisation":
        """A single area, duty or row of skills holds for all crews."""
        homes = np.atleast_1d(home).astype(np.int64)
        rows = np.atleast_2d(np.asarray(skills, bool))
        return cls(
            homes,
            np.broadcast_to(area, homes.shape).astype(np.int64),
            np.broadcast_to(rows, (len(homes), rows.shape[1])).copy(),
            np.broadcast_to(duty, homes.shape).astype(np.int64),
        )

    def __len__(self) -> int:
        return len(self.home)

    @property
    def always_count(self) -> int:
        return int((self.duty == ALWAYS).sum())

    @property
    def standby_count(self) -> int:
        pool = int((self.duty == STANDBY).sum())
        return pool if self.standby_limit is None else min(pool, self.standby_limit)

    @property
    def supports_hv(self) -> Flags:
        return self.skills[:, MV] & self.mv_supports_hv

    @property
    def working_area(self) -> Ints:
        return np.full(len(self), NOWHERE) if self.cross_border else self.area

    def on_duty(self, shifts: Shifts, random: np.random.Generator) -> Flags:
        """[period, crew]. Places on call go to each team in proportion, and within it to crews drawn each week."""
        lots = random.random((len(self), shifts.week[-1] + 1))
        pool = np.flatnonzero(self.duty == STANDBY)
        team = teams_of(self.area, self.skills)[pool]
        places = np.bincount(team[np.argsort(_turn(team), kind="stable")[: self.standby_count]], minlength=len(self))
        on_call = np.zeros(lots.shape, bool)
        for each in np.flatnonzero(places):
            members = pool[team == each]
            on_call[members] = lots[members] <= np.sort(lots[members], axis=0)[places[each] - 1]
        return np.asarray(on_call.T[shifts.week] | (self.duty == ALWAYS) | shifts.is_normal[:, None])

    def outside_normal_hours(self) -> "Organisation":
        """With no skills for the crews that are off duty on a typical night."""
        night = Shifts(np.array([-np.inf]), np.array([False]), np.array([0]))
        return replace(self, skills=self.skills & self.on_duty(night, np.random.default_rng(0)).T)

    def resized(self, crew_count: int, standby_count: int) -> "Organisation":
        """Teams shrink or grow in proportion, and keep a crew each while they can. New crews share the old homes."""
        if not 0 <= standby_count <= crew_count or not crew_count:
            raise ValueError("crew_count must be at least one, and standby_count between zero and crew_count")
        by_duty = np.argsort(self.duty, kind="stable")
        turn = np.empty(len(self))
        turn[by_duty] = _turn(teams_of(self.area, self.skills)[by_duty])
        in_turn = np.lexsort((self.duty, turn))
        rounds, rest = divmod(crew_count, len(self))
        kept = np.append(np.tile(np.arange(len(self)), rounds), np.sort(in_turn[:rest]))
        duty = self.duty[kept]
        # A copy of a crew that is staffed around the clock would cost four; it joins the standby rota instead.
        if self.always_count < len(self):
            duty[len(self) :] = np.maximum(duty[len(self) :], STANDBY)
        by_day = np.flatnonzero(duty == NORMAL)
        lacking = max(0, standby_count - int((duty == STANDBY).sum()))
        duty[by_day[np.argsort(turn[kept[by_day]], kind="stable")[:lacking]]] = STANDBY
        return replace(
            self,
            home=self.home[kept],
            area=self.area[kept],
            skills=self.skills[kept],
            duty=duty,
            standby_limit=standby_count,
        )


def teams_of(area: Ints, traits: Flags) -> Ints:
    """Crews with the same area and the same row of traits, such as skills, have the same number."""
    keys = list(zip(area.tolist(), map(bytes, traits), strict=True))
    number = {each: place for place, each in enumerate(dict.fromkeys(keys))}
    return np.array([number[each] for each in keys], np.int64)


def _turn(team: Ints) -> Floats:
    """Adams's apportionment: by this key every team gets one place before any gets two, and large teams come first."""
    size = np.bincount(team)
    earlier = np.argsort(np.argsort(team, kind="stable")) - (np.cumsum(size) - size)[team]
    return np.asarray((earlier + 1e-6) / size[team])
