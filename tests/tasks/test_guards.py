"""Tonight against the published run, what-ifs beside the night, and waits that end."""

import subprocess
import sys
from functools import partial

import pytest

import gridkeeper
from gridkeeper.data.store.lock import WorkspaceBusyError
from gridkeeper.tasks.runtime.run import RunRequest, open_run
from tests import support
from tests.support import CHECKOUT, SMALL_SETTINGS, command_here, make_workspace

run_steps = partial(support.run_steps, stages=["schedule"])

LIMITED = SMALL_SETTINGS + "[operation]\nmax_lost_share = 0.2\n"


def register(numbers):
    return {"asset_id": [f"T{each}" for each in numbers], "asset_class": "distribution", "installed_on": "1965-01-01"}


def warnings(summary):
    return [each for each in summary.problems if each.severity == "warning"]


def test_without_a_limit_a_shrunken_register_and_its_effects_lead_the_warnings(tmp_path):
    assert not any(each.is_new for each in run_steps(make_workspace(tmp_path, assets=register(range(20)))).problems)
    summary = run_steps(make_workspace(tmp_path, assets=register(range(3))))
    first, second, *others = warnings(summary)
    known = next(each for each in others if "no `budgets`" in each.message)
    assert "had 20 rows of assets, and this one has 3; 17 units" in first.message
    assert "expected_failures_1y went from" in second.message
    assert (first.is_new, known.is_new, others[-1].is_new) == (True, False, False)
    assert str(summary).index("New warnings") < str(summary).index("Warnings as before")
    assert not any(each.is_new for each in run_steps(tmp_path).problems)


@pytest.mark.slow
@pytest.mark.parametrize("numbers", [range(15), range(10, 30)])
def test_past_the_limit_the_run_is_refused_until_the_change_is_accepted(tmp_path, numbers):
    first = run_steps(make_workspace(tmp_path, LIMITED, assets=register(range(20))))
    make_workspace(tmp_path, LIMITED, assets=register(numbers))
    with pytest.raises(gridkeeper.InputError, match="--accept-changes"):
        run_steps(tmp_path)
    assert not gridkeeper.check(tmp_path).ok
    assert gridkeeper.open_results(tmp_path).manifest.run_id == first.manifest.run_id
    assert "vanished" in warnings(run_steps(tmp_path, name="try"))[0].message
    assert "vanished" in warnings(run_steps(tmp_path, accept_changes=True))[0].message
    assert not any("vanished" in each.message for each in run_steps(tmp_path).problems)


def test_a_unit_that_leaves_with_an_ending_is_no_loss_and_one_without_is_named(tmp_path):
    run_steps(make_workspace(tmp_path, LIMITED, assets=register(range(40))))
    events = "asset_id,date,event\nT0,2025-12-01,retirement\n"
    summary = run_steps(make_workspace(tmp_path, LIMITED, assets=register(range(2, 40)), events=events))
    assert "1 unit (T1) vanished" in warnings(summary)[0].message


@pytest.mark.slow
def test_what_ifs_run_beside_each_other_and_the_night_prunes_nothing_of_theirs(small_workspace):
    settings = SMALL_SETTINGS + "[operation]\nkeep_runs = 1\n"
    run_steps(make_workspace(small_workspace, settings))
    with open_run(RunRequest(str(small_workspace), "slow", overrides={"discount_rate": 0.01})) as slow:
        slow.ingest()
        assert slow.execute(next(each for each in slow.stages if each.name == "hazard")).status == "reused"
        assert run_steps(small_workspace, name="quick", only=("risk",)).manifest.what_if
        with pytest.raises(WorkspaceBusyError, match="the what-if 'slow'"):
            run_steps(small_workspace, name="slow")
        run_steps(make_workspace(small_workspace, settings, assets=register(range(5))))
        for stage in (each for each in slow.stages if each.name != "hazard"):
            slow.execute(stage)
        slow.publish()
    assert [len(gridkeeper.open_results(small_workspace, each)["asset_risk"]) for each in ("slow", None)] == [3, 5]
    assert not list(small_workspace.glob("store/what-ifs/*/*/"))


@pytest.mark.slow
def test_a_run_that_hangs_is_stopped_and_the_status_says_so(small_workspace):
    assert command_here("status", small_workspace).returncode == 1
    run_steps(small_workspace)
    assert (
        command_here("status", small_workspace).stdout[:5],
        command_here("status", small_workspace, "--max-age-hours", 0).returncode,
    ) == ("Fresh", 1)
    make_workspace(small_workspace, SMALL_SETTINGS + "[operation]\nmax_run_hours = 0.0001\n")
    hangs = "import sys, time\nfrom gridkeeper.tasks.runtime.run import *\n"
    hangs += "with open_run(RunRequest(sys.argv[1])): time.sleep(300)"
    stopped = subprocess.run(
        [sys.executable, "-c", hangs, small_workspace], cwd=CHECKOUT, capture_output=True, text=True
    )
    assert (stopped.returncode, "max_run_hours" in stopped.stderr) == (1, True)
    assert "failed: stopped after" in command_here("status", small_workspace).stdout
