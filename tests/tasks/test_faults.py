"""Whatever goes wrong, the last results stay whole and the next run finishes."""

import errno
import json
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import duckdb
import pytest

import gridkeeper
from gridkeeper.data.example.writing import write_example
from gridkeeper.data.store.lock import WorkspaceBusyError
from gridkeeper.data.store.runs import list_runs
from gridkeeper.data.workspace import Workspace
from gridkeeper.tasks.runtime.planning import all_stages
from tests import support
from tests.support import CHECKOUT, SMALL_ASSETS, SMALL_SETTINGS, command, make_workspace

run_steps = partial(support.run_steps, stages=["schedule"], database=True)

DIES_BEFORE_SWAPPING = """
import os, signal, sys
from pathlib import Path
from tests.support import run_steps

def dying(move):
    def checked(source, target):
        if sys.argv[2] in Path(target).as_posix():
            os.kill(os.getpid(), signal.SIGKILL)
        return move(source, target)
    return checked

Path.replace, Path.rename = dying(Path.replace), dying(Path.rename)
run_steps(sys.argv[1], database=True)
"""
HOLDS = """
import sys
from gridkeeper.data.store.lock import hold
from gridkeeper.data.workspace import Workspace

with hold(Workspace.open(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def published(folder):
    with gridkeeper.open_results(folder) as results:
        return (folder / "results.duckdb").read_bytes(), (folder / "report.html").read_bytes(), results.manifest.run_id


def statuses(summary):
    return {stage.name: stage.status for stage in summary.manifest.stages}


def leftovers(folder):
    return list(folder.rglob(".unfinished-*"))


@pytest.mark.slow
def test_a_run_killed_in_any_stage_leaves_the_results_and_its_finished_stages(tmp_path):
    write_example(tmp_path, 20)
    support.run_steps(tmp_path)
    before = published(tmp_path)
    settings = tmp_path / "gridkeeper.toml"
    settings.write_text(settings.read_text("utf-8").replace("seed = 1", "seed = 2"), "utf-8")
    with (tmp_path / "inputs/sites.csv").open("a") as sites:
        sites.write("NEW,52,5,west,north\n")
    moments = ["store/inputs", *(f"store/cache/{stage.name}/" for stage in all_stages()), "/runs/", "results.duckdb"]
    for moment in moments:
        killed = subprocess.run([sys.executable, "-c", DIES_BEFORE_SWAPPING, tmp_path, moment], cwd=CHECKOUT)
        assert killed.returncode == -signal.SIGKILL, moment
        assert published(tmp_path) == before, moment
    finished = statuses(support.run_steps(tmp_path))
    assert {finished[stage.name] for stage in all_stages()} == {"reused"}
    assert published(tmp_path) != before
    assert not leftovers(tmp_path)


@pytest.mark.slow
def test_a_disk_that_fills_at_any_point_leaves_the_results(small_workspace, monkeypatch):
    run_steps(small_workspace)
    before = published(small_workspace)
    make_workspace(small_workspace, SMALL_SETTINGS.replace("90000", "95000"))
    opening = Path.open
    for place in (
        "format.json",
        "cache/risk",
        "cache/schedule",
        "runs/",
        "results.duckdb",
        "published",
        "fleet/.unfinished-report",
    ):

        def full(path, mode="r", *arguments, place=place, **options):
            if ("w" in mode or "+" in mode) and place in path.as_posix():
                raise OSError(errno.ENOSPC, "No space left on device")
            return opening(path, mode, *arguments, **options)

        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(Path, "open", full)
            run_steps(small_workspace)
        assert published(small_workspace) == before, place
        assert len(list_runs(Workspace(small_workspace))) == 1
        assert not leftovers(small_workspace)
    assert statuses(run_steps(small_workspace))["schedule"] == "reused"
    assert published(small_workspace) != before


@pytest.mark.slow
def test_a_database_that_does_not_fit_is_reported_without_a_traceback(small_workspace):
    resource = pytest.importorskip("resource")
    support.run_steps(small_workspace, database=True)
    before = published(small_workspace)
    room = len(before[0]) - 1000
    done = command("run", small_workspace, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "File too large" in done.stderr
    assert published(small_workspace) == before


def test_a_second_run_is_told_who_holds_the_workspace_and_a_dead_holder_does_not_block(small_workspace):
    call = [sys.executable, "-c", HOLDS, small_workspace]
    with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(WorkspaceBusyError, match=f"process {holder.pid} on"):
            run_steps(small_workspace)
        holder.kill()
    assert run_steps(small_workspace).results_file.exists()


@pytest.mark.slow
def test_an_analysts_open_connection_does_not_stop_publishing(small_workspace, tmp_path):
    run_steps(small_workspace)
    with duckdb.connect(small_workspace / "results.duckdb") as analyst:
        analyst.execute("CREATE TABLE notes AS SELECT 1")
        second = run_steps(small_workspace)
        assert analyst.sql("SELECT count(*) FROM assets").fetchall() == [(3,)]
    with duckdb.connect(small_workspace / "results.duckdb", read_only=True) as later:
        assert later.sql("SELECT run_id FROM run_info").fetchall() == [(second.manifest.run_id,)]


def test_where_the_system_forbids_the_swap_the_run_is_kept_and_named(small_workspace, monkeypatch):
    run_steps(small_workspace)
    before = published(small_workspace)
    move = Path.replace

    def as_on_windows(source, target):
        if target.name == "results.duckdb":
            raise PermissionError(errno.EACCES, "in use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(gridkeeper.GridkeeperError, match="holds it open") as refusal:
        run_steps(small_workspace)
    kept = list_runs(Workspace(small_workspace))[-1].manifest.run_id
    assert f"--run {kept}" in str(refusal.value)
    assert published(small_workspace) == before
    assert len(gridkeeper.open_results(small_workspace, kept)["schedule"]) > 0


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["asset_risk.parquet", "outcome.json"])
def test_a_damaged_cache_entry_is_recomputed(small_workspace, victim):
    first = run_steps(small_workspace)
    next(small_workspace.glob(f"store/cache/risk/*/{victim}")).write_bytes(b"PAR1")
    second = run_steps(small_workspace)
    assert (statuses(second)["hazard"], statuses(second)["risk"]) == ("reused", "ran")
    assert (first.folder / "asset_risk.parquet").read_bytes() == (second.folder / "asset_risk.parquet").read_bytes()


@pytest.mark.slow
def test_a_workspace_moved_to_an_awkward_path_still_works(tmp_path):
    loads = "asset_id,timestamp,load_kw\n" + "".join(f"T2,2025-12-31 {hour:02}:00,{200 + hour}\n" for hour in range(24))
    run_steps(make_workspace(tmp_path / "plain", assets=SMALL_ASSETS, loads=loads))
    moved = (tmp_path / "plain").rename(tmp_path / "Réseau d'été [2026] a=b")
    assert len(gridkeeper.open_results(moved)["loads"]) == 24
    again = statuses(run_steps(moved))
    assert (again["ageing"], again["schedule"]) == ("reused", "reused")
    make_workspace(moved, loads=loads + "T2,2026-01-01 00:00,300\n")
    assert statuses(run_steps(moved))["ageing"] == "ran"


def test_a_workspace_of_a_newer_format_is_refused_by_name(small_workspace):
    run_steps(small_workspace)
    (small_workspace / "store/format.json").write_text(json.dumps({"format_version": 99}))
    for use in (run_steps, gridkeeper.open_results, gridkeeper.check):
        with pytest.raises(gridkeeper.InputError, match="format 99"):
            use(small_workspace)


@pytest.mark.slow
def test_inputs_that_vanish_do_not_replace_the_plan_unnoticed(small_workspace):
    run_steps(make_workspace(small_workspace, budgets="starts_on,ends_on,budget\n2026-01-01,2029-12-31,50000\n"))
    (small_workspace / "inputs/budgets.csv").unlink()
    assert "had 1 row of budgets" in str(run_steps(small_workspace))
    before = published(small_workspace)
    (small_workspace / "inputs").rename(small_workspace / "unmounted")
    with pytest.raises(gridkeeper.InputError, match="no input has any rows"):
        run_steps(small_workspace)
    assert published(small_workspace) == before
