"""Small workspaces, and runs of them without Prefect."""

import io
import json
import os
import subprocess
import sys
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import gridkeeper
from gridkeeper import cli
from gridkeeper.tasks import publish
from gridkeeper.tasks.runtime.planning import choose_stages
from gridkeeper.tasks.runtime.run import RunRequest, open_run

CHECKOUT = Path(__file__).parent.parent

SMALL_SETTINGS = """
as_of = 2026-01-01

[classes.distribution]
replacement_cost = 18000
failure_cost = 90000
replacement_labour_hours = 40

[classes.distribution.hazard]
shape = 3.5
scale_years = 60
"""
SMALL_ASSETS = """asset_id,asset_class,installed_on,rated_kva
007,distribution,1958-03-01,400
T2,distribution,1966-06-01,400
T3,distribution,2020-01-01,250
"""


def make_workspace(folder, settings=SMALL_SETTINGS, **tables):
    """Each table is CSV text, a frame, or what a frame can be made from."""
    (folder / "inputs").mkdir(parents=True, exist_ok=True)
    (folder / "gridkeeper.toml").write_text(settings, encoding="utf-8")
    for name, rows in tables.items():
        text = rows if isinstance(rows, str) else pd.DataFrame(rows).to_csv(index=False)
        (folder / "inputs" / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def run_steps(folder, report=False, stages=(), database=False, **request):
    """The flow's steps without Prefect and, unless asked, without a report or a database; returns the summary.

    Given `stages`, the run is published as if there were no others than these and their feeders.
    """
    drawing = nullcontext() if report else patch.object(publish, "_report", _run_id)
    copying = nullcontext() if database else patch.multiple(publish, copy_tables=_stand_in, add_views=_stand_in)
    with drawing, copying, open_run(RunRequest(str(folder), **request)) as run:
        run.stages = [each for each in run.stages if each in choose_stages(stages)]
        run.ingest()
        for stage in run.stages:
            run.execute(stage)
        return run.publish()


def _run_id(run, previous):
    return run.manifest.run_id


def _stand_in(run, database):
    database.write_text(run.manifest.run_id)


def run_stages(folder, *only, overrides=None):
    """The results of a nightly run or, given stages or overrides, of a what-if."""
    name = "test" if only or overrides else None
    run_steps(folder, name=name, only=only, overrides=overrides or {})
    return gridkeeper.open_results(folder, name)


def command(*arguments, **options):
    """Run the command line as a user would."""
    call = [sys.executable, "-m", "gridkeeper", *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, encoding="utf-8", timeout=900, check=False, **options)


def command_here(*arguments):
    """As `command`, in this process, which saves the seconds of importing. Not for commands that run a flow."""
    out, err = io.StringIO(), io.StringIO()
    argv = patch.object(sys, "argv", ["gridkeeper", *map(str, arguments)])
    with argv, patch.dict(os.environ), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        cli.main()
    return subprocess.CompletedProcess(arguments, ended.value.code or 0, out.getvalue(), err.getvalue())


def public_data(name):
    folder = os.environ.get("GRIDKEEPER_PUBLIC_DATA")
    if not folder:
        pytest.skip("GRIDKEEPER_PUBLIC_DATA is not set")
    return Path(folder).resolve() / name


def run_peer(script, *arguments):
    """The JSON that a script prints last when run in the environment of lifelines and pandapower (`make peers`)."""
    python = CHECKOUT / ".venv-peers" / "bin" / "python"
    done = subprocess.run([python, script, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])
