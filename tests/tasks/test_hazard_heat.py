"""From the ageing outlook to accelerations, with a synthetic outlook."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.models.hazard import Records, Weibull
from gridkeeper.tasks.hazard.covariates import Covariates
from gridkeeper.tasks.hazard.departed import Departed
from gridkeeper.tasks.hazard.estimation import estimate
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.hazard.groups import Strata
from gridkeeper.tasks.hazard.heat import heat_of, on_time_scale
from gridkeeper.tasks.hazard.notes import Notes

TODAY = pd.Timestamp(date(2026, 1, 1))
GIVEN = {"shape": 3.5, "scale_years": 70}


def evidence_of(since_years, life_years, **hazard):
    failed = life_years < since_years
    installed = TODAY - pd.to_timedelta(np.round(since_years * 365.25), "D")
    ended = (installed + pd.to_timedelta(np.round(np.minimum(life_years, since_years) * 365.25), "D")).where(failed)
    register = pd.DataFrame(
        {"asset_id": np.arange(len(failed)).astype(str), "installed_on": installed, "ended_on": ended}
    )
    records = Records.of(np.minimum(life_years, since_years), failed)
    strata, departed = (
        Strata((), records.stratum, records.stratum),
        Departed(0, records.failures, np.zeros(0), records.count),
    )
    settings = ClassSettings(hazard={**hazard, "shared_frailty": ()})
    return Evidence(
        "a", settings, TODAY.date(), register, records, Covariates(), strata, departed, {}, False, False, Notes("a")
    )


def outlook_of(units, relative, growth=1.0):
    past = pd.DataFrame({"asset_id": np.asarray(units).astype(str), "years_ahead": 0, "relative_ageing": relative})
    rows = pd.concat([past, past.assign(years_ahead=1, relative_ageing=past.relative_ageing * growth)])
    return rows.assign(ageing_factor=rows.relative_ageing / 10)


def heat(evidence, outlook):
    evidence = on_time_scale(evidence, outlook)
    selected = estimate(evidence).selected
    return heat_of(evidence, outlook, selected), selected.lifetime


def hot_fleet(count, sensitivity):
    random = np.random.default_rng(1)
    relative, since = random.lognormal(0, 1.2, count), random.uniform(1, 70, count)
    return relative, since, 65 * random.weibull(3.5, count) / relative**sensitivity


def test_by_default_eightfold_ageing_about_doubles_the_hazard():
    found, _ = heat(evidence_of(np.full(3, 40.0), np.full(3, 99), **GIVEN), outlook_of([0, 1], [8.0, 1.0], growth=2))
    assert found.acceleration == pytest.approx(np.array([[8, 16], [1, 2], [1, 1]]) ** 0.1)
    assert found.acceleration[0, 0] ** 3.5 == pytest.approx(2.07, abs=0.01)


def test_the_direct_form_takes_the_ageing_factor_and_the_median_for_a_unit_without_load():
    evidence = evidence_of(np.full(3, 40.0), np.full(3, 99), **GIVEN, time_scale="electrical")
    found, _ = heat(evidence, outlook_of([0, 1], [8.0, 2.0]))
    assert found.acceleration[:, 0] == pytest.approx([0.8, 0.2, 0.5])
    assert "1 of 3 records has no load" in evidence.notes.entries[0][0]


@pytest.mark.parametrize("sensitivity", [0.0, 0.15])
def test_the_sensitivity_is_recovered_though_only_recent_failures_have_a_load(sensitivity):
    relative, since, life = hot_fleet(12_000, sensitivity)
    loaded = np.flatnonzero(life > since - 8)
    found, _ = heat(evidence_of(since, life), outlook_of(loaded, relative[loaded]))
    assert found.fitted.value == pytest.approx(sensitivity, abs=0.025)
    assert found.fitted.std_error < 0.015


def test_loads_of_survivors_alone_change_neither_the_curve_nor_the_failures_it_expects():
    relative, since, life = hot_fleet(3000, 0.1)
    evidence, alive = evidence_of(since, life), np.flatnonzero(life > since)
    _, without_loads = heat(evidence, outlook_of([], []))
    found, curve = heat(evidence, outlook_of(alive, relative[alive] / np.median(relative[alive]), growth=2))
    assert (found.fitted, found.sensitivity, curve) == (None, 0.1, without_loads)
    assert isinstance(curve, Weibull)

    def coming_year(rate):
        return (curve.cumulative_hazard(rate * (since[alive] + 1)) - curve.cumulative_hazard(rate * since[alive])).sum()

    assert coming_year(found.acceleration[:, 0]) == pytest.approx(coming_year(1.0), rel=1e-3)
    assert found.acceleration[:, 1] / found.acceleration[:, 0] == pytest.approx(2**0.1)
