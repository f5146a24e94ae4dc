"""The example through the command line, first night and next: `python -m benchmarks.nightly [SIZE …]`."""

import os
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import pandas as pd
import psutil

from gridkeeper.data.example.utility import AS_OF
from gridkeeper.data.store.duck import connect
from gridkeeper.data.store.runs import find_run
from gridkeeper.data.workspace import Workspace

SIZES = (400, 4_000, 40_000)
NEXT_DAY = AS_OF + timedelta(days=1)


def gridkeeper(*arguments, **environment):
    """Seconds, and the peak memory in MB of the command with all its child processes."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        call = [sys.executable, "-m", "gridkeeper", *map(str, arguments)]
        process = psutil.Popen(call, stdout=log, stderr=subprocess.STDOUT, env={**os.environ, **environment})
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.2)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return time.perf_counter() - began, peak / 2**20


def night(folder, **environment):
    seconds, memory_mb = gridkeeper("run", folder, **environment)
    stages = find_run(Workspace(folder)).manifest.stages
    cells = {
        each.name: "reused" if each.status == "reused" else f"{each.seconds:.1f} s, {each.peak_memory_mb:,.0f} MB"
        for each in stages
    }
    return {
        **cells,
        "start-up, report, publishing": f"{seconds - sum(each.seconds for each in stages):.1f} s",
        "whole run": f"{seconds:.0f} s, {memory_mb:,.0f} MB",
        "report.html": f"{(folder / 'report.html').stat().st_size / 1e6:.1f} MB",
    }


def add_a_day(folder):
    """Repeat the last day's load and weather as a new file each, and move the date on."""
    inputs = folder / "inputs"
    (inputs / "ambient").mkdir(exist_ok=True)
    with connect() as connection:
        for table, old in (("loads", inputs / "loads/*.parquet"), ("ambient", inputs / "ambient.csv")):
            connection.execute(f"""
                COPY (SELECT * REPLACE (timestamp + INTERVAL 1 DAY AS timestamp) FROM '{old}'
                      WHERE timestamp > (SELECT max(timestamp) - INTERVAL 1 DAY FROM '{old}'))
                TO '{inputs / table / f"{AS_OF}.parquet"}'
            """)
    settings = folder / "gridkeeper.toml"
    settings.write_text(settings.read_text().replace(f"as_of = {AS_OF}", f"as_of = {NEXT_DAY}"))


def main():
    sizes, columns = [int(size) for size in sys.argv[1:]] or SIZES, {}
    with tempfile.TemporaryDirectory() as scratch:
        kernels = {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
        gridkeeper("demo", Path(scratch, "fresh"), "--no-run")
        columns["400, fresh install"] = night(Path(scratch, "fresh"), **kernels)
        for size in sizes:
            folder = Path(scratch, str(size))
            gridkeeper("demo", folder, "--assets", size, "--no-run")
            columns[f"{size:,}"] = night(folder, **kernels)
            add_a_day(folder)
            columns[f"{size:,}, next night"] = night(folder, **kernels)
            print(f"{size:,} units are done", file=sys.stderr)
    print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
