"""The hazard stage on the records that operators really have."""

import re

import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.problems import InputError
from gridkeeper.models.hazard import FAMILIES, Records, fit_lifetime
from tests.models.hazard.simulation import GRADED, STATES, inspected_lives
from tests.support import make_workspace, run_steps
from tests.tasks.hazard_inputs import GIVEN, TODAY, as_lifetimes, as_register, dated, days, lives, parameters, run, said

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    usual, graded = lives(800), lives(800, with_covariates=True)
    age, failed, entry = usual.values()
    first_day = np.where(np.arange(800) == np.argmax(failed & (entry > 0)), entry, age)
    tables = [
        as_lifetimes("none", [10, 20, 30], [0, 0, 0]),
        as_lifetimes("one", [10, 20, 30], [0, 1, 0]),
        as_lifetimes("oldest", [10, 20, 50], [0, 0, 1], count=[40, 40, 4]),
        as_lifetimes("unwatched", [10, 20, 30], [1, 1, 1], [10, 20, 30]),
        as_lifetimes("censored", [12, 19, 24, 27, 30], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 996]),
        as_lifetimes("first_day", first_day, failed, entry),
        as_lifetimes("whole_years", [0, *np.round(age)], [1, *failed], [0, *np.round(entry)]),
        as_lifetimes("born_dead", [0, *age], [1, *failed], [0, *entry]),
        as_lifetimes("auto", **usual),
        as_lifetimes("perks", **usual),
        as_lifetimes("prior", [30, 40], [1, 0], count=[1, 20]),
        as_lifetimes(
            "covariates",
            **graded,
            constant=7,
            twice=2 * graded["load"] + 1,
            huge=1e9 + 1e6 * np.random.default_rng(2).normal(size=800),
            make=np.where(~graded["failed"] & (np.arange(800) % 9 == 0), "never", "usual"),
        ),
    ]
    classes = {
        "auto": 'hazard.family = "auto"',
        "perks": 'hazard.family = "perks"',
        "prior": GIVEN + "hazard.prior_spread = 0.2",
        "covariates": 'hazard.covariates = ["coastal", "load", "constant", "twice", "huge", "make"]',
    }
    names = [each.asset_class[0] for each in tables]
    assets = {"asset_id": names, "asset_class": names, "installed_on": "1980-01-01", "load": -1e6}
    lifetimes = pd.concat(tables).astype({"count": "Int64"})
    return run(tmp_path_factory.mktemp("awkward"), classes, lifetimes=lifetimes, assets=assets)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("none", "give classes.none.hazard.shape"),
        ("one", "1 recorded failure,"),
        ("oldest", "do not determine"),
        ("unwatched", "no time"),
    ],
)
def test_a_class_without_a_model_is_told_what_to_supply(awkward, name, remedy):
    assert remedy in said(awkward, name)
    assert name not in set(awkward["asset_risk"].asset_class)


@pytest.mark.parametrize("name", ["censored", "first_day", "whole_years", "born_dead", "covariates", "prior"])
def test_awkward_records_give_a_sound_estimate(awkward, name):
    shape = parameters(awkward, name).loc["shape"]
    assert 0 < shape.lower < shape.estimate < shape.upper < 10
    assert shape.estimate == pytest.approx(3.2, abs=0.9)
    assert 0 < awkward["asset_risk"].set_index("asset_id").failure_probability_1y[name] < 0.08
    assert len(awkward["failure_forecast"].query("asset_class == @name")) == 50


def test_useless_covariates_are_named_and_the_others_fitted(awkward):
    fitted = parameters(awkward, "covariates")
    assert set(fitted.index) == {"shape", "scale_years", "coastal", "load", "huge", "make=never"}
    assert fitted.lower["load"] < -0.3 < fitted.upper["load"]
    assert -6 < fitted.estimate["make=never"] < 0
    assert fitted.reference[["load", "make=never"]].tolist() == ["0", "usual"]
    assert float(fitted.reference["huge"]) == pytest.approx(1e9, rel=1e-3)
    for words in ("constant has no two", "twice is collinear", "do not determine make=never"):
        assert words in said(awkward, "covariates")
    assert re.search(r"the load of \d+ units? is outside the \S+ to \S+ of the failure", said(awkward, "covariates"))


def test_auto_selects_the_least_aic_and_any_family_reaches_the_risk(awkward):
    models = awkward["hazard_models"].query("asset_class == 'auto'")
    assert set(models.family) == set(FAMILIES)
    assert models[models.selected].aic.item() == models[models.note.isna()].aic.min()
    perks = FAMILIES["perks"](**parameters(awkward, "perks").estimate)
    unit = awkward["asset_risk"].set_index("asset_id").loc["perks"]
    assert 1 - unit.failure_probability_1y == pytest.approx(
        perks.survival(unit.age_years + 1) / perks.survival(unit.age_years)
    )


def test_a_prior_is_moved_and_narrowed_by_the_records(awkward):
    scale = parameters(awkward, "prior").loc["scale_years"]
    assert scale.source == "prior"
    assert 70 < scale.estimate < 90
    assert scale.std_error < 0.2 * scale.estimate


def test_the_curves_agree_and_the_forecast_starts_at_the_risk(awkward):
    curves = awkward["survival_curves"].query("asset_class == 'first_day'")
    assert (curves.observed_survival - curves.fitted_survival).abs().max() < 0.06
    first = awkward["failure_forecast"].query("years_ahead == 1").set_index("asset_class")
    risk = awkward["asset_risk"].set_index("asset_class").failure_probability_1y
    assert first.expected_failures.to_dict() == pytest.approx(risk.to_dict(), rel=1e-3)
    assert ((first.expected_lower < first.expected_failures) & (first.expected_failures < first.expected_upper)).all()


@pytest.fixture(scope="module")
def registers(tmp_path_factory):
    usual = lives(1500, 3)
    tables = {name: as_register(name, **usual) for name in ("plain", "retired", "both", "late", "routine", "purged")}
    tables["retired"][1].loc[tables["retired"][1].index[::2], "event"] = "retirement"
    tables["late"][0]["observed_from"] = pd.NaT
    assets, events = ([each[part] for each in tables.values()] for part in (0, 1))
    survivors = np.flatnonzero(~usual["failed"])
    events.append(dated(tables["plain"][0], survivors, usual["age"][survivors] + 0.5, event="failure"))
    for name in ("both", "purged"):
        events.append(dated(tables[name][0], survivors, 0.6 * usual["age"][survivors], event="maintenance"))

    ages = 25 * np.random.default_rng(4).exponential(size=(150, 15)).cumsum(axis=1) ** (1 / 2)
    assets.append(as_register("mended", np.full(150, 40.0), np.zeros(150, bool), np.full(150, 10.0))[0])
    seen = (ages > 10) & (ages < 40)
    events.append(dated(assets[-1], np.nonzero(seen)[0], ages[seen], event="repair").drop_duplicates())
    classes = {
        "mended": 'on_failure = "repair"',
        "both": "maintenance_age_factor = 0.5",
        "purged": "maintenance_age_factor = 0.5",
        "routine": "maintenance_age_factor = 0.6\nhazard.past_maintenance_interval_years = 2",
    }
    folder = tmp_path_factory.mktemp("registers")
    return run(
        folder,
        classes,
        assets=pd.concat(assets),
        events=pd.concat(events),
        lifetimes=as_lifetimes("both", **lives(500)),
    )


def assert_curve(results, name, age, failed, entry):
    expected = fit_lifetime(Records.of(age, failed, entry)).lifetime.parameters
    assert parameters(results, name).estimate.to_dict() == pytest.approx(expected, rel=2e-4)


def test_a_register_is_censored_and_truncated_and_the_future_is_unseen(registers):
    age, failed, entry = lives(1500, 3).values()
    assert_curve(registers, "plain", age, failed, entry)
    assert_curve(registers, "retired", age, failed & (failed.cumsum() % 2 == 0), entry)
    assert "observed_from" not in said(registers, "plain")


def test_lifetimes_win_over_the_register_and_their_maintenance_is_not_credited_again(registers):
    assert_curve(registers, "both", **lives(500))
    assert_curve(registers, "purged", **lives(1500, 3))
    units = registers["asset_risk"].query("asset_class in ('both', 'purged')")
    assert units.electrical_age_years.tolist() == units.age_years.tolist()
    assert "so that none counts twice" in said(registers, "both")
    assert "past_maintenance_interval_years" in said(registers, "purged")


def test_routine_maintenance_is_taken_out_of_the_curve_and_off_the_ages_alike(registers):
    scales = [parameters(registers, name).estimate["scale_years"] for name in ("routine", "plain")]
    assert scales[0] / scales[1] == pytest.approx(0.6 ** (2.5 / 3.5), abs=0.02)
    expected = registers["asset_risk"].groupby("asset_class").expected_failures_1y.sum()
    assert expected["routine"] / expected["plain"] == pytest.approx(1, rel=0.03)
    assert parameters(registers, "routine").source["maintenance_age_factor"] == "given"


def test_repairs_are_recurrent_failures(registers):
    fitted = parameters(registers, "mended")
    assert fitted.lower["shape"] < 2 < fitted.upper["shape"]
    assert fitted.lower["scale_years"] < 25 < fitted.upper["scale_years"]
    unit = registers["asset_risk"].query("asset_class == 'mended'").iloc[0]
    assert unit.failure_probability_1y == pytest.approx(1 - np.exp(-unit.expected_failures_1y))


def test_records_that_begin_later_than_they_say_are_noticed(registers):
    assert "set observed_from" in said(registers, "late")


def test_the_backtest_of_a_true_model_is_calibrated_and_ranks(tmp_path):
    random = np.random.default_rng(5)
    age, life = random.uniform(1, 80, 4000), 60 * random.weibull(3.5, 4000)
    assets = pd.DataFrame({"asset_id": np.arange(4000), "asset_class": "a", "installed_on": TODAY - days(age)})
    failed = np.flatnonzero(life < age)
    groups = run(tmp_path, {}, assets=assets, events=dated(assets, failed, life[failed], event="failure"))[
        "hazard_backtest"
    ]
    assert groups.units.sum() == pytest.approx(((age > 5) & (life > age - 5)).sum(), abs=2)
    assert groups.actual_failures.sum() == pytest.approx(((life < age) & (life > age - 5) & (age > 5)).sum(), abs=2)
    assert groups.predicted_failures.is_monotonic_increasing
    assert (
        (groups.actual_failures - groups.predicted_failures).abs() < 4 * np.sqrt(groups.predicted_failures) + 1
    ).all()
    assert 0.75 < groups.concordance[0] < 0.9


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    records = inspected_lives(GRADED, 500, np.random.default_rng(6))
    log = records.inspections
    worst = np.zeros(len(records), int)
    np.maximum.at(worst, log.unit, log.state)
    assets, events, inspections = [], [], []
    for name, spared in (("sound", -1), ("safe_watch", 2), ("safe_good", 0)):
        units, failures = as_register(
            name, records.age_years, records.failed & (worst != spared), records.entry_age_years
        )
        assets.append(units)
        events.append(failures)
        inspections.append(dated(units, log.unit, log.age_years, condition=np.array(STATES)[log.state]))
    for name in ("latest", "worst"):
        assets.append(as_register(name, np.full(3, 40.0), np.zeros(3, bool), np.zeros(3))[0])
        grades = ["good", "WATCH", "average", "good", "fine"]
        inspections.append(dated(assets[-1], [0, 0, 0, 1, 1], [20, 30, 40, 40, 10], condition=grades))
    conditions = f"conditions = {list(STATES)}\n"
    given = GIVEN + "hazard.condition_factors = [1, 2, 6]\n"
    given += 'hazard.sojourns = [{ shape = 1.5, scale_years = 25 }, { family = "lognormal", mu = 2.3, sigma = 0.6 }]\n'
    classes = dict.fromkeys(["sound", "safe_watch", "safe_good"], conditions)
    classes |= {"latest": conditions + given, "worst": conditions + given + 'hazard.improved_grades = "worst"'}
    tables = {"assets": assets, "events": events, "inspections": inspections}
    return run(tmp_path_factory.mktemp("graded"), classes, **{name: pd.concat(each) for name, each in tables.items()})


@pytest.mark.parametrize("name", ["sound", "safe_watch", "safe_good"])
def test_factors_stay_finite_and_ordered_whatever_failed_where(graded, name):
    factors = graded["condition_parameters"].query("asset_class == @name and parameter == 'hazard_factor'")
    assert factors.sort_values("condition_rank").estimate.is_monotonic_increasing
    assert factors.estimate.max() < 200
    assert ("no more failures in condition" in said(graded, name)) == (name == "safe_watch")


def test_untidy_grades_follow_the_stated_rule_and_are_counted(graded):
    counts = graded["inspection_counts"].set_index("asset_class").loc["latest"].to_dict()
    assert counts == {"inspections": 4, "worsened": 1, "skipped": 1, "improved": 1, "never_inspected": 1}
    units = graded["asset_risk"].set_index("asset_id")
    assert units.likeliest_condition[["latest00000", "worst00000", "latest00001"]].tolist() == [
        "average",
        "watch",
        "good",
    ]


def test_a_unit_never_inspected_is_not_good(graded):
    good = graded["asset_conditions"].query("condition == 'good'").set_index("asset_id").probability
    risk = graded["asset_risk"].set_index("asset_id").failure_probability_1y
    assert (good["latest00001"], good["latest00002"]) == pytest.approx((1, 0.18), abs=0.03)
    assert risk["latest00002"] > 3 * risk["latest00001"]


def test_without_any_model_the_stage_says_why(tmp_path):
    summary = run_steps(make_workspace(tmp_path, "", lifetimes=as_lifetimes("a", [10, 20], [0, 1])))
    stage = next(each for each in summary.manifest.stages if each.name == "hazard")
    assert stage.status == "skipped"
    assert "give classes.a.hazard.shape" in stage.note


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ('hazard.covariates = ["lod"]', "did you mean 'load'"),
        ("hazard.shape = 3", "takes shape and scale_years"),
        ("hazard.condition_factors = [1, 2]", "need `conditions`"),
        ('hazard.time_scale = "electrical"', "needs a given curve"),
    ],
)
def test_a_mistake_in_the_settings_names_its_remedy(tmp_path, settings, remedy):
    with pytest.raises(InputError, match=remedy):
        run(tmp_path, {"a": settings}, lifetimes=as_lifetimes("a", **lives(50, with_covariates=True)))


def test_a_backtest_that_misses_is_a_warning(tmp_path):
    assets, events = as_register("a", **lives(1000))
    results = run(tmp_path, {"a": "hazard.shape = 3.5\nhazard.scale_years = 110"}, assets=assets, events=events)
    assert "failures in all, and" in said(results, "a")
