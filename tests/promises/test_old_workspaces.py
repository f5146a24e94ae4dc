"""Each archive is a workspace as written in that format, after two nights and a what-if. Never rewrite one."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import gridkeeper
from gridkeeper.data.store.runs import list_runs
from gridkeeper.data.workspace import FORMAT_VERSION, Workspace
from gridkeeper.report.comparison import compare_runs
from gridkeeper.report.explanation import explain_asset
from tests.support import run_stages


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def workspace(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"format-{request.param}.zip"), tmp_path)
    return tmp_path


def test_every_run_opens_with_all_its_rows(workspace):
    runs = list_runs(Workspace.open(workspace))
    assert [run.manifest.what_if for run in runs] == [False, False, True]
    for run in runs:
        with gridkeeper.open_results(workspace, run.folder.name) as results:
            stored = {path.stem: pq.read_metadata(path).num_rows for path in run.folder.glob("*.parquet")}
            assert {name: len(results[name]) for name in stored} == stored
            assert len(results["work_orders"]) == stored["schedule"]


def test_its_results_can_be_explained_and_compared(workspace):
    published, what_if = (gridkeeper.open_results(workspace, name) for name in (None, "cheap"))
    assert "In the plan" in explain_asset(published, "007")
    assert "planned_spend" in set(compare_runs(published, what_if).kpis.kpi)


def test_the_next_night_continues_its_history_and_its_plan(workspace):
    before = gridkeeper.open_results(workspace)
    jobs, history = before["schedule"][["asset_id", "action", "month"]], before["kpi_history"]
    after = run_stages(workspace)
    assert after.manifest.previous_run_id == before.manifest.run_id
    assert after["schedule"][[*jobs]].equals(jobs)
    assert len(after["kpi_history"].merge(history)) == len(history)
