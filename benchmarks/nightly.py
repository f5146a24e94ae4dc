"""The example through the command line: a first night, a night with news, and a what-if.

`python -m benchmarks.nightly [SIZE …]`, or `python -m benchmarks.nightly month [SIZE]` for a month of nights.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pandas as pd
import psutil

from gridkeeper import open_results
from gridkeeper.data.example.utility import AS_OF
from gridkeeper.data.store.duck import connect
from gridkeeper.data.store.runs import find_run
from gridkeeper.data.workspace import Workspace
from gridkeeper.tasks.runtime.run import RunRequest, open_run

SIZES = (400, 10_000, 40_000)
LARGEST = 400_000
METERED_SHARE = 0.25
WHAT_IF = ("--only", "schedule", "--set", "classes.distribution.replacement_cost=20000")


def gridkeeper(*arguments, **environment):
    """Seconds, and the peak memory in MB of the command with all its child processes."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        call = [sys.executable, "-m", "gridkeeper", *map(str, arguments)]
        process = psutil.Popen(call, stdout=log, stderr=subprocess.STDOUT, env={**os.environ, **environment})
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
                process.wait(0.2)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return time.perf_counter() - began, peak / 2**20


def night(folder, what_if=None, **environment):
    seconds, memory_mb = gridkeeper("run", folder, *(("--name", what_if, *WHAT_IF) if what_if else ()), **environment)
    run = find_run(Workspace(folder), what_if)
    return {
        **{each.name: "reused" if each.status == "reused" else f"{each.seconds:.1f} s" for each in run.manifest.stages},
        "start-up, report, publishing": f"{seconds - run.manifest.seconds:.1f} s",
        "whole run": f"{seconds:.1f} s",
        "peak memory": f"{memory_mb:,.0f} MB",
        "report.html": f"{run.report_file.stat().st_size / 1e6:.1f} MB",
    }


def add_news(folder):
    """A day of load and weather, a failure with its replacement, an inspection and an incident."""
    inputs = folder / "inputs"
    (inputs / "ambient").mkdir(exist_ok=True)
    with connect() as connection:
        for table, old in (("loads", inputs / "loads/*.parquet"), ("ambient", inputs / "ambient.csv")):
            connection.execute(f"""
                COPY (SELECT * REPLACE (timestamp + INTERVAL 1 DAY AS timestamp) FROM '{old}'
                      WHERE timestamp > (SELECT max(timestamp) - INTERVAL 1 DAY FROM '{old}'))
                TO '{inputs / table / f"{AS_OF}.parquet"}'
            """)
    risks = open_results(folder)["asset_risk"].query("asset_class == 'distribution'").sort_values("risk_rank")
    failed, inspected = risks.asset_id.iloc[[0, len(risks) // 10]]
    old_unit = _rows(inputs / "assets.csv").set_index("asset_id").loc[failed].to_dict()
    times = {"started_at": f"{AS_OF} 10:00:00+01:00", "ended_at": f"{AS_OF} 12:00:00+01:00"}
    news = {
        "assets": old_unit | {"asset_id": "NEW", "installed_on": AS_OF, "observed_from": AS_OF},
        "events": {"asset_id": failed, "date": AS_OF, "event": "failure"},
        "inspections": {"asset_id": inspected, "date": AS_OF, "condition": "watch"},
        "incidents": _rows(inputs / "incidents.csv").iloc[-1].to_dict() | {"incident_id": "NEW", **times},
    }
    for table, row in news.items():
        file = inputs / f"{table}.csv"
        pd.DataFrame([row], columns=_rows(file).columns).to_csv(file, mode="a", header=False, index=False)
    set_date(folder, AS_OF + timedelta(days=1))


def _rows(file):
    return pd.read_csv(file, dtype=str)


def set_date(folder, day):
    settings = folder / "gridkeeper.toml"
    settings.write_text(re.sub(r"as_of = \S+", f"as_of = {day}", settings.read_text(), count=1))


def month_of_nights(folder):
    """Stages see no row after their date, so the example's last month arrives as news, night by night."""
    days, full_runs = pd.date_range(end=AS_OF - timedelta(days=2), periods=30).date, Counter()
    for day in days:
        set_date(folder, day)
        with open_run(RunRequest(str(folder))) as run:
            full_runs.update(each.name for each in run.complete().manifest.stages if each.computed_in_full_on == day)
    with open_run(RunRequest(str(folder), "full", force=True)) as run:
        run.complete()
    nightly, full = open_results(folder), open_results(folder, "full")
    kpis = nightly["kpis"].merge(full["kpis"], on=["stage", "kpi", "scope"], suffixes=("", "_in_full"))
    kpis = kpis[kpis.scope.isin(["all", "optimal"])].assign(ratio=kpis.value / kpis.value_in_full)
    print(kpis[["stage", "kpi", "scope", "value", "value_in_full", "ratio"]].to_string(index=False))
    risk, risk_in_full = (each["asset_risk"].set_index("asset_id").risk for each in (nightly, full))
    apart = (risk / risk_in_full - 1).abs()
    print(f"A unit's risk differs by {apart.median():.2%} in the median, and by {apart.max():.2%} at most.")
    print(f"Of {len(days)} nights, computed in full: {dict(full_runs)}")


def main():
    arguments, columns = sys.argv[1:], {}
    with tempfile.TemporaryDirectory() as scratch:
        if arguments[:1] == ["month"]:
            gridkeeper("demo", scratch, "--assets", (arguments[1:] or SIZES)[0], "--no-run")
            return month_of_nights(Path(scratch))
        kernels = {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
        gridkeeper("demo", Path(scratch, "fresh"), "--no-run")
        columns["400, fresh install"] = night(Path(scratch, "fresh"), **kernels)
        for size in [int(size) for size in arguments] or SIZES:
            folder = Path(scratch, str(size))
            share = METERED_SHARE / 10 if size >= LARGEST else METERED_SHARE
            gridkeeper("demo", folder, "--assets", size, "--metered-share", share, "--no-run")
            own = {f"{size:,}": night(folder, **kernels)}
            if size == SIZES[0]:
                own[f"{size:,}, what-if"] = night(folder, "what-if", **kernels)
            if size < LARGEST:
                add_news(folder)
                own[f"{size:,}, with news"] = night(folder, **kernels)
            shutil.rmtree(folder)
            print(pd.DataFrame(own).to_string(), file=sys.stderr, flush=True)
            columns |= own
    return print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
