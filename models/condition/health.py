"""The health score of transformers by the Common Network Asset Indices Methodology (CNAIM) 2.1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.condition import health_factors as factors

TRANSFORMER_TYPES = ("hv", "ehv", "132kv")
HEALTH_DRIVERS = ("age", "inspection", "oil", "gas", "furfural", "tap_changer")

_NEW, _END_OF_LIFE, _WORST_TODAY, _WORST_AHEAD = 0.5, 5.5, 10.0, 15.0


@dataclass(frozen=True)
class Transformers:
    """Each field is one value, or one per unit. NaN is CNAIM's neutral default."""

    type: ArrayLike
    """`hv` (6.6 to 20 kV, ground-mounted), `ehv` (33 and 66 kV) or `132kv`."""
    age_years: ArrayLike
    made_before_1980: ArrayLike = False
    indoor: ArrayLike = np.nan
    """By default only `hv` is."""
    coast_distance_km: ArrayLike = np.nan
    altitude_m: ArrayLike = np.nan
    corrosion_category: ArrayLike = np.nan
    peak_load_pu: ArrayLike = np.nan
    taps_per_day: ArrayLike = np.nan
    tap_changer_age_years: ArrayLike = np.nan
    """By default the unit's."""
    reliability_factor: ArrayLike = np.nan
    inspection_factor: ArrayLike = np.nan
    inspection_collar: ArrayLike = np.nan
    moisture_ppm: ArrayLike = np.nan
    acidity_mg_koh_per_g: ArrayLike = np.nan
    breakdown_kv: ArrayLike = np.nan
    furfural_ppm: ArrayLike = np.nan
    gases_ppm: ArrayLike = np.nan
    """[unit, gas]: H2, CH4, C2H6, C2H4 and C2H2."""
    previous_gases_ppm: ArrayLike = np.nan


@dataclass(frozen=True)
class Health:
    """Arrays are [main unit or tap changer, unit]; the worse of the two counts."""

    scores: Floats
    ageing_rates: Floats
    """Per year, for the forecast."""
    driver: NDArray[np.str_]
    """Per unit, which of HEALTH_DRIVERS raises its score most."""

    @property
    def score(self) -> Floats:
        return np.asarray(self.scores.max(axis=0))

    def after(self, years: ArrayLike) -> Floats:
        """[unit, time]: the score if nothing is done."""
        growth = np.exp(np.minimum(self.ageing_rates[:, :, None] * np.atleast_1d(years), 10))
        return np.asarray(np.minimum(self.scores[:, :, None] * growth, _WORST_AHEAD).max(axis=0))


def score_health(units: Transformers) -> Health:
    age = np.atleast_1d(np.asarray(units.age_years, float))
    types = np.broadcast_to(np.asarray(units.type, str), age.shape)
    if not (np.isin(types, TRANSFORMER_TYPES).all() and (age >= 0).all()):
        raise ValueError(f"each unit needs an age of zero or more, and a type among {TRANSFORMER_TYPES}")

    def given(values: ArrayLike, default: ArrayLike = np.nan) -> Floats:
        numbers = np.broadcast_to(np.asarray(values, float), age.shape)
        return np.where(np.isnan(numbers), default, numbers)

    is_hv, reliability = types == "hv", given(units.reliability_factor, 1)
    place = map(given, (units.coast_distance_km, units.altitude_m, units.corrosion_category))
    location = factors.location_factor(given(units.indoor, is_hv) > 0, *place)
    normal_life = np.where(is_hv | (given(units.made_before_1980) > 0), 60, 50)
    main_rate = _initial_rate(normal_life / (factors.load_duty_factor(types, given(units.peak_load_pu)) * location))
    tap_rate = _initial_rate(60 / (factors.tapping_duty_factor(given(units.taps_per_day)) * location))

    gases = (
        np.broadcast_to(np.asarray(each, float), (len(age), 5)) for each in (units.gases_ppm, units.previous_gases_ppm)
    )
    modifiers = (
        (given(units.inspection_factor, 1), given(units.inspection_collar, 0)),
        factors.oil_modifier(types, *map(given, (units.moisture_ppm, units.acidity_mg_koh_per_g, units.breakdown_kv))),
        factors.gas_modifier(types, *gases),
        factors.furfural_modifier(given(units.furfural_ppm)),
    )
    each_factor, collars = np.array(modifiers).transpose(1, 0, 2)
    by_age = _initial_score(main_rate, age) * reliability
    # The fifth factor is that of measured condition (partial discharge and temperature), which is left neutral.
    modified = by_age * factors.combined_factor(np.vstack([each_factor, np.ones(len(age))]))
    main = np.maximum(modified, collars.max(axis=0)).clip(_NEW, _WORST_TODAY)

    tap_age = given(units.tap_changer_age_years, age)
    tap = (_initial_score(tap_rate, tap_age) * reliability).clip(_NEW, _WORST_TODAY) * ~is_hv
    alone = np.vstack([by_age.clip(_NEW), np.maximum(by_age * each_factor, collars)]).argmax(axis=0)
    driver = np.where(tap > main, HEALTH_DRIVERS[-1], np.take(HEALTH_DRIVERS, alone))
    rates = forecast_ageing_rate(main, age, main_rate), forecast_ageing_rate(tap.clip(_NEW), tap_age, tap_rate)
    return Health(np.array([main, tap]), np.array(rates), driver)


def forecast_ageing_rate(score: Floats, age_years: Floats, initial_rate: Floats) -> Floats:
    """The rate that has led to the score, at most twice the initial one, over the ageing reduction factor."""
    implied = np.log(score / _NEW) / np.maximum(age_years, 1e-9)
    rate = np.where(score > _NEW, np.minimum(implied, 2 * initial_rate), initial_rate)
    return np.asarray(rate / np.clip(1 + (score - 2) / 7, 1, 1.5))


def probability_of_failure(score: ArrayLike, type: ArrayLike) -> Floats:
    """Per year. It counts incipient and degraded failures as well as those that end a life."""
    x = 1.087 * np.maximum(score, 4)
    return np.asarray(np.where(np.asarray(type) == "hv", 0.000078, 0.000454) * (1 + x + x**2 / 2 + x**3 / 6))


def health_band(score: ArrayLike) -> Ints:
    """1 to 5, for HI1 to HI5."""
    return np.asarray(1 + np.searchsorted((3, 5.5, 6.5, 8), score, side="right"))


def criticality_band(share_of_reference_cost: ArrayLike) -> Ints:
    """1 to 4, for C1 to C4."""
    return np.asarray(1 + np.searchsorted((0.75, 1.25, 2), share_of_reference_cost, side="right"))


def _initial_rate(life_years: Floats) -> Floats:
    return np.asarray(np.log(_END_OF_LIFE / _NEW) / life_years)


def _initial_score(rate: Floats, age_years: Floats) -> Floats:
    return np.asarray(np.minimum(_NEW * np.exp(rate * age_years), _END_OF_LIFE))
