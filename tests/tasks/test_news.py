"""When a result stands, and when it is computed again."""

from dataclasses import replace

import pandas as pd
import pytest

from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.hazard import HAZARD_CHECKS, INSPECTION_COUNTS
from gridkeeper.data.tables.incidents import INCIDENTS
from gridkeeper.data.tables.loads import LOADS
from gridkeeper.tasks import publish
from gridkeeper.tasks.runtime.run import RunRequest, open_run
from gridkeeper.tasks.runtime.stage import Stage
from tests.support import make_workspace

UNITS = pd.DataFrame(
    {
        "asset_id": [f"T{number}" for number in range(100)],
        "asset_class": ["a"] * 90 + ["b"] * 10,
        "installed_on": "1980-01-01",
        "customers": 5,
        "retired_on": ["2001-01-01"] * 40 + [None] * 60,
    }
)
DEPARTED = [f"D{number}" for number in range(30)]
FAILURES = pd.DataFrame(
    {"asset_id": [*UNITS.asset_id[:40], "T90", *DEPARTED], "date": "2001-01-01", "event": "failure"}
)


def learn(context):
    (context.folder / "own.txt").write_text(str(len(context.read(EVENTS))))
    context.write(HAZARD_CHECKS, [{"asset_class": "a", "check": "backtest", "passed": True, "message": "Fine."}])
    context.kpi("failed_checks", 1, "checks", "a")
    context.kpi("failed_checks", 1, "checks", "b")
    context.warn("from the fit")
    context.conclude("Learnt.")


def apply(context):
    added = len(context.read(EVENTS)) - int((context.standing.folder / "own.txt").read_text())
    context.kpi("failed_checks", added, "checks", "a")
    context.warn("from tonight")
    context.conclude(f"{context.standing.finding} {added} new.")


FIT = Stage(
    "hazard",
    "",
    learn,
    writes=(HAZARD_CHECKS, INSPECTION_COUNTS),
    uses=(ASSETS, EVENTS, INCIDENTS, LOADS),
    settings=("discount_rate",),
    refresh_days=30,
    stands_through_news=True,
    update=apply,
)
STUDY = Stage("risk", "", lambda _: None, (), uses=(HAZARD_CHECKS, EVENTS), refresh_days=30, stands_through_news=True)


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "_report", lambda *_: "")
    monkeypatch.setattr("gridkeeper.tasks.runtime.planning.all_stages", lambda: (FIT, STUDY))

    def run_night(day, settings="", assets=UNITS, events=FAILURES, stages=(FIT, STUDY), **request):
        make_workspace(tmp_path, f"as_of = {day}\n{settings}", assets=assets, events=events)
        with open_run(RunRequest(str(tmp_path), **request)) as run:
            run.ingest()
            for stage in stages:
                run.execute(stage)
            return run.publish()

    run_night("2026-01-10")
    return run_night


def with_failures(*units):
    return pd.concat([FAILURES, pd.DataFrame({"asset_id": units, "date": "2026-01-10", "event": "failure"})])


def days_in_full(summary):
    return [stage.computed_in_full_on.day for stage in summary.manifest.stages[1:]]


def test_news_reaches_the_update_while_the_fit_and_the_study_stand(night):
    summary = night("2026-01-11", events=with_failures("T50"))
    assert days_in_full(summary) == [10, 10]
    assert "Learnt. 1 new. (last computed in full 1 day ago)" in str(summary)
    assert {each["scope"]: each["value"] for each in summary.kpis} == {"a": 1, "b": 1}
    assert {"from the fit", "from tonight"} <= {each.message for each in summary.problems}
    assert (summary.folder / "hazard_checks.parquet").exists()
    quiet = night("2026-01-12", "[operation]\nkeep_runs = 1", events=with_failures("T50"))
    assert [stage.status for stage in quiet.manifest.stages[1:]] == ["reused", "reused"]
    assert days_in_full(night("2026-01-13", events=with_failures("T50", "T51"))) == [10, 10]


SUCCESSOR = pd.DataFrame([{"asset_id": "N", "asset_class": "a", "installed_on": "2026-01-10"}])


@pytest.mark.parametrize(
    "assets",
    [
        pd.concat([UNITS, SUCCESSOR]),
        UNITS.assign(retired_on=UNITS.retired_on.mask(UNITS.asset_id == "T50", "2026-01-10")),
        UNITS[UNITS.asset_id != "T50"],
    ],
    ids=["successor", "retired_on", "dropped"],
)
def test_the_ways_in_which_a_register_shows_a_failure_are_news(night, assets):
    assert days_in_full(night("2026-01-11", assets=assets, events=with_failures("T50"))) == [10, 10]


@pytest.mark.parametrize(
    "change",
    [
        {"events": FAILURES.assign(date=["2000-01-01", *FAILURES.date[1:]])},
        {"events": FAILURES[1:]},
        {"assets": UNITS.assign(installed_on=["1970-01-01", *UNITS.installed_on[1:]])},
        {"assets": UNITS.assign(retired_on=[None, *UNITS.retired_on[1:]])},
        {"assets": UNITS[UNITS.asset_id != "T60"]},
        {"events": with_failures("T50", "T51", "T52")},
        {"events": with_failures("T91")},
        {"events": with_failures("T50"), "settings": "discount_rate = 0.01"},
        {"events": with_failures("T50"), "settings": "[operation]\nmax_news_share = 0"},
        {"events": with_failures("T50"), "settings": "[operation]\nrefresh_days = {hazard = 1}"},
        {"force": True},
    ],
    ids=["date", "lost", "age", "unretired", "vanished", "many", "small-class", "setting", "strict", "old", "forced"],
)
def test_anything_but_a_little_news_renews_the_fit(night, change):
    assert days_in_full(night("2026-01-11", **change))[0] == 11


def test_a_cost_or_an_end_that_is_filled_in_later_corrects_nothing(night, tmp_path):
    log = pd.DataFrame({"started_at": pd.date_range(end="2026-01-10", periods=50), "customers": 3})
    log["ended_at"] = log.started_at + pd.Timedelta(hours=1)
    log.assign(ended_at=log.ended_at[:-1]).to_csv(tmp_path / "inputs/incidents.csv", index=False)
    assert days_in_full(night("2026-01-11"))[0] == 11
    log.to_csv(tmp_path / "inputs/incidents.csv", index=False)
    assert days_in_full(night("2026-01-12", events=FAILURES.assign(cost=100)))[0] == 11


def test_a_new_fit_renews_the_studies_that_rest_on_it(night):
    summary = night("2026-01-11", "discount_rate = 0.01", events=with_failures("T50"))
    assert days_in_full(summary) == [11, 11]


def test_a_stage_that_does_not_ask_to_stand_follows_the_news(night):
    stages = FIT, replace(STUDY, stands_through_news=False)
    assert days_in_full(night("2026-01-11", events=with_failures("T50"), stages=stages)) == [10, 11]


@pytest.mark.slow
def test_new_days_of_load_are_news_and_earlier_months_are_history(night, tmp_path):
    def export(name, start, load_kw=100):
        hours = pd.date_range(start, periods=24, freq="h")
        (tmp_path / "inputs/loads").mkdir(exist_ok=True)
        pd.DataFrame({"asset_id": "T60", "timestamp": hours, "load_kw": load_kw}).to_csv(
            tmp_path / f"inputs/loads/{name}.csv", index=False
        )

    export("december", "2025-12-05")
    export("january", "2026-01-05")
    assert days_in_full(night("2026-01-11"))[0] == 11
    export("january", "2026-01-06")
    export("today", "2026-01-11")
    assert days_in_full(night("2026-01-12"))[0] == 11
    export("december", "2025-12-05", load_kw=120)
    assert days_in_full(night("2026-01-13"))[0] == 13
    export("november", "2025-11-05")
    assert days_in_full(night("2026-01-14"))[0] == 14


@pytest.mark.slow
def test_a_single_file_of_load_may_grow_but_not_change_its_past(night, tmp_path):
    def export(until, wrong_hour=None):
        hours = pd.date_range("2025-12-01", until, freq="h")
        rows = pd.DataFrame(
            {"asset_id": "T60", "timestamp": hours, "load_kw": 100 + hours.hour + (hours == wrong_hour)}
        )
        rows.to_csv(tmp_path / "inputs/loads.csv", index=False)

    export("2026-01-10")
    assert days_in_full(night("2026-01-11"))[0] == 11
    for day in ("2026-01-12", "2026-01-13"):
        export(day)
        assert days_in_full(night(day))[0] == 11
    export("2026-01-14", wrong_hour=pd.Timestamp("2025-12-20 06:00"))
    assert days_in_full(night("2026-01-14"))[0] == 14
