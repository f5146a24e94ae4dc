import json
from datetime import date
from functools import partial

import duckdb
import pytest

import gridkeeper
from gridkeeper.data import catalog
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import select
from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.planning import all_stages, choose_stages, is_optimising
from gridkeeper.tasks.runtime.run import RunRequest, open_run
from gridkeeper.tasks.runtime.stage import Stage
from tests import support
from tests.support import SMALL_SETTINGS, make_workspace, run_stages

run_steps = partial(support.run_steps, stages=["schedule"])


def statuses(summary):
    return {stage.name: stage.status for stage in summary.manifest.stages}


def test_only_adds_the_stages_that_feed_it():
    names = [stage.name for stage in choose_stages(["risk"])]
    assert names[:3] == ["ageing", "condition", "hazard"]
    assert names[-1] == "risk"


def test_stages_that_decide_and_all_that_they_feed_come_after_those_that_estimate():
    optimising = {stage.name: is_optimising(stage) for stage in all_stages()}
    assert list(optimising.values()) == sorted(optimising.values())
    assert [optimising[name] for name in ("risk", "policy", "crews")] == [False, True, True]


def test_a_stage_sees_the_results_of_only_the_records_that_it_is_given(small_workspace):
    with open_run(RunRequest(str(small_workspace))) as run:
        stages = {stage.name: stage for stage in run.stages}
        run.ingest()
        hazard = run.execute(stages["hazard"])
        assert run.execute(stages["risk"], upstream=[]).status == "skipped"
        assert run.execute(stages["risk"], upstream=[hazard]).status == "ran"


def test_a_stage_cannot_read_what_it_did_not_declare():
    settings = select(Settings.model_validate({"classes": {"a": {"failure_cost": 1}}}), ["classes.*.failure_cost"])
    assert settings.classes["a"].failure_cost == 1
    with pytest.raises(AttributeError):
        _ = settings.discount_rate
    with pytest.raises(AttributeError):
        _ = settings.classes["a"].replacement_cost
    inputs = StageInputs(settings, date(2026, 1, 1), "UTC", [ASSETS.only("asset_id")], {})
    for undeclared in (EVENTS, ASSETS):
        with pytest.raises(LookupError):
            inputs.read(undeclared)


def test_a_table_cannot_be_declared_twice(monkeypatch):
    monkeypatch.setattr("gridkeeper.data.tables.fleet.AGAIN", ASSETS.only("asset_id"), raising=False)
    with pytest.raises(RuntimeError, match="assets"):
        catalog._declared.__wrapped__()


def test_a_stage_cannot_publish_an_undeclared_kpi(small_workspace):
    with open_run(RunRequest(str(small_workspace))) as run:
        run.ingest()
        with pytest.raises(LookupError, match="order_now"):
            run.execute(Stage("risk", "", lambda context: context.kpi("order_now", 1, "spares"), writes=()))


def test_lifetimes_alone_give_a_fit_and_say_what_enables_the_rest(tmp_path):
    ages = [20, 31, 38, 44, 47, 52, 55, 61, 66, 74]
    summary = run_steps(make_workspace(tmp_path, "", lifetimes={"asset_class": "a", "age_years": ages, "failed": 1}))
    assert statuses(summary)["hazard"] == "ran"
    assert "`loads`" in next(stage.note for stage in summary.manifest.stages if stage.name == "ageing")


@pytest.mark.slow
def test_an_unchanged_stage_is_reused_and_a_changed_setting_reruns_only_its_readers(small_workspace):
    run_steps(small_workspace)
    again = statuses(run_steps(small_workspace))
    assert [again[name] for name in ("hazard", "risk", "schedule")] == ["reused"] * 3
    make_workspace(small_workspace, SMALL_SETTINGS + "[schedule]\nhorizon_months = 24\n")
    changed = statuses(run_steps(small_workspace))
    assert [changed[name] for name in ("hazard", "risk", "schedule")] == ["reused", "reused", "ran"]


@pytest.mark.slow
def test_a_what_if_leaves_the_published_results_alone(small_workspace):
    run_steps(small_workspace, database=True)
    published = gridkeeper.open_results(small_workspace)["schedule"]
    before = (small_workspace / "results.duckdb").read_bytes()
    assert run_stages(small_workspace, overrides={"classes.distribution.failure_cost": 0})["schedule"].empty
    assert (small_workspace / "results.duckdb").read_bytes() == before
    assert gridkeeper.open_results(small_workspace)["schedule"].equals(published)


def test_a_what_if_on_other_sources_keeps_what_the_night_has_ingested(small_workspace):
    (small_workspace / "other.csv").write_text("asset_id,date,event\nT2,2020-01-01,failure\n", encoding="utf-8")
    make_workspace(small_workspace, events="asset_id,date,event\nT3,2021-01-01,maintenance\n")
    run_steps(small_workspace)
    store = small_workspace / "store/inputs"
    nightly = set(store.glob("*/entry.json"))
    run_stages(small_workspace, "ingest", overrides={"sources": [{"table": "events", "path": "other.csv"}]})
    assert nightly < set(store.glob("*/entry.json"))
    run_steps(small_workspace)
    assert nightly == set(store.glob("*/entry.json"))


def test_a_misspelt_stage_does_not_hide_a_misspelt_setting(small_workspace):
    with pytest.raises(gridkeeper.InputError, match=r"(?s)did you mean 'risk'.*did you mean 'discount_rate'"):
        run_stages(small_workspace, "rsk", overrides={"discount_rte": 0.1})


def test_results_are_real_commented_tables_in_the_old_storage_format(small_workspace):
    summary = run_steps(small_workspace, database=True)
    with duckdb.connect(summary.results_file, read_only=True) as database:
        assert database.sql("SELECT asset_id FROM assets ORDER BY 1").fetchall() == [("007",), ("T2",), ("T3",)]
        assert database.sql("FROM duckdb_tables() WHERE table_name = 'schedule'").fetchall()
        assert not database.sql("FROM duckdb_columns() WHERE table_name = 'schedule' AND comment IS NULL").fetchall()
        tags = database.sql("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()[0][0]
    assert tags["storage_version"].startswith("v1.0.0")
    manifest = json.loads((summary.folder / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format_version"] == 1
    assert [each["file"] for each in manifest["inputs"]] == ["inputs/assets.csv"]
