"""Night after night: reuse, pruning, history and warnings."""

from datetime import datetime
from functools import partial

import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.store.runs import list_runs, new_run_id
from gridkeeper.data.workspace import Workspace
from tests import support
from tests.support import SMALL_SETTINGS, make_workspace, run_stages

run_steps = partial(support.run_steps, stages=["risk"])


def night(folder, as_of, more="", **request):
    make_workspace(folder, SMALL_SETTINGS.replace("2026-01-01", as_of) + more)
    return run_steps(folder, **request)


def stage(summary, name):
    return next(each for each in summary.manifest.stages if each.name == name)


def test_a_stage_is_reused_until_its_refresh_interval_ends_and_shows_its_age(small_workspace):
    night(small_workspace, "2026-01-01")
    later = night(small_workspace, "2026-01-04")
    assert (stage(later, "hazard").status, stage(later, "risk").status) == ("reused", "ran")
    assert "reused, 3 days old" in str(later)
    assert stage(night(small_workspace, "2026-01-04", "[operation.refresh_days]\nhazard = 3"), "hazard").status == "ran"
    assert stage(night(small_workspace, "2026-03-01"), "hazard").status == "ran"


def test_a_result_from_a_later_date_is_never_reused(small_workspace):
    night(small_workspace, "2026-01-10")
    assert stage(night(small_workspace, "2026-01-09"), "hazard").status == "ran"


def test_an_event_reruns_a_stage_on_the_night_that_it_comes_into_view(small_workspace):
    make_workspace(small_workspace, events="asset_id,date,event\nT2,2026-01-03,failure\n")
    night(small_workspace, "2026-01-01")
    assert stage(night(small_workspace, "2026-01-02"), "hazard").status == "reused"
    assert stage(night(small_workspace, "2026-01-03"), "hazard").status == "ran"
    assert "T2" not in set(gridkeeper.open_results(small_workspace)["asset_risk"].asset_id)


@pytest.mark.slow
def test_force_recomputes_and_finds_what_was_reused(small_workspace):
    _, reused, forced = (support.run_steps(small_workspace, force=each) for each in (False, False, True))
    assert "reused" not in {each.status for each in forced.manifest.stages}
    for table in ("schedule", "asset_risk", "hazard_parameters", "kpis"):
        pd.testing.assert_frame_equal(*(pd.read_parquet(run.folder / f"{table}.parquet") for run in (reused, forced)))


def test_the_id_of_a_pruned_run_is_not_given_again(tmp_path):
    workspace, second = Workspace(tmp_path), datetime(2026, 1, 1, 2)
    assert new_run_id(workspace, second) == "20260101T020000Z"
    for kept in ("20260101T020000Z-9", "20260101T020000Z-10", "20260101T020000Z-dearer"):
        (workspace.runs / kept).mkdir(parents=True)
    assert new_run_id(workspace, second) == "20260101T020000Z-11"


def test_pruning_spares_what_ifs_and_the_kpi_history(small_workspace):
    retention = "[operation]\nkeep_runs = 2"
    night(small_workspace, "2026-01-01", retention, name="kept")
    ids = [night(small_workspace, f"2026-01-0{day}", retention).manifest.run_id for day in (2, 3, 4, 5)]
    assert [run.manifest.run_id for run in list_runs(Workspace(small_workspace))] == ["kept", *ids[2:]]
    assert len(list((small_workspace / "store/cache/risk").iterdir())) == 3
    history = gridkeeper.open_results(small_workspace)["kpi_history"]
    assert list(history.run_id.unique()) == ids


@pytest.mark.parametrize(("last_day", "warnings"), [("2025-12-31", 0), ("2025-12-20", 1)])
def test_stale_loads_are_warned_of(small_workspace, last_day, warnings):
    times = pd.date_range(end=last_day, periods=48, freq="h")
    make_workspace(small_workspace, loads={"asset_id": "T2", "timestamp": times, "load_kw": range(100, 148)})
    issues = run_stages(small_workspace, "ingest")["data_issues"]
    assert issues.message.str.contains("stale").sum() == warnings
