"""The network stage and its models: `python -m benchmarks.network [outages] [repair] [radial] [polish]`.

`outages` and `polish` need GRIDKEEPER_PUBLIC_DATA. With `--every N`, the peer solves only each N-th outage.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from benchmarks.measure import isolated, timed
from gridkeeper.models.network import Outages, RepairProcess, Shedding, asidi_min, branch_components, least_shed
from gridkeeper.models.network.aggregation import most_failures
from tests.data.network_cases import matpower_grid
from tests.models.network.reference import case_study, left_after, random_grid, rows_of, shedding_lp, tied_feeders
from tests.support import make_workspace, run_steps


def all_outages(grid):
    outages, shedding = Outages.up_to(branch_components(grid), 2), Shedding(grid)
    return outages, shedding.of_outages(outages)[:, 0], shedding.programs_solved


def double_outages(every):
    if not (folder := os.environ.get("GRIDKEEPER_PUBLIC_DATA")):
        print("outages: skipped, as GRIDKEEPER_PUBLIC_DATA is not set")
        return
    grid, _ = matpower_grid(Path(folder) / "pglib" / "pglib_opf_case118_ieee.m")
    _, start_s = timed(all_outages, random_grid(np.random.default_rng(1), buses=30)[0])
    (outages, shed_mw, programs), ours_s = timed(all_outages, grid, repeats=3)
    print(f"118 buses, {len(outages) - 1:,} outages, {(shed_mw > 0).sum():,} of which shed load")
    print(f"  gridkeeper {ours_s:.2f} s, with {programs:,} linear programs; {start_s:.1f} s once to compile or load")
    # The peer is timed inside linprog alone, without the building of its matrices.
    answers = [
        timed(linprog, **shedding_lp(grid, *left_after(grid, outages.components, failed)))
        for failed in rows_of(outages)[::every]
    ]
    peer_s = np.mean([seconds for _, seconds in answers]) * len(outages)
    difference_mw = np.abs([answer.fun for answer, _ in answers] - shed_mw[::every]).max()
    print(f"  linprog {peer_s:.1f} s, from {len(answers):,} outages: {peer_s / ours_s:.0f} times as long")
    print(f"  largest difference {difference_mw:.1e} MW")


def solve_case(threshold, crew_counts):
    grid, components = case_study(stations=True)
    outages = Outages.up_to(components, threshold)
    process = RepairProcess(outages, least_shed(grid, outages))
    policies = [process.solve(crews, whole_load_mw=99, worst=worst) for crews in crew_counts for worst in (False, True)]
    bounds = [(asidi_min(each.lower_mw, 99), asidi_min(each.upper_mw, 99), each.iterations) for each in policies]
    return len(outages) + most_failures(components), bounds


def repair():
    (states, bounds), seconds, peak_mb = isolated(solve_case, 4, (1, 2))
    print(f"35 components at K = 4: {states:,} states; load shed, then best and worst policy for 1 and 2 crews")
    print(f"  {seconds:.2f} s, {peak_mb:.0f} MB")
    for lower, upper, iterations in bounds:
        print(f"  {lower:.7f} to {upper:.7f} min/year after {iterations} sweeps")
    grid, components = case_study(stations=True)
    outages = Outages.up_to(components, 3)
    process = RepairProcess(outages, least_shed(grid, outages))
    for accelerated, name in ((True, "sweeps"), (False, "uniformised steps")):
        policy, seconds = timed(process.solve, 1, whole_load_mw=99, accelerated=accelerated)
        print(f"K = 3, one crew: {policy.iterations:,} {name} in {seconds:.3f} s, {asidi_min(policy.upper_mw, 99):.6f}")


SINGLE_FAILURES = """value_of_lost_load_per_mwh = 10000
[network]
order = 1
crew_counts = []
rates.branch = { failures_per_year = 0.02, repair_hours = 8 }
"""
TEN_BLOCKS = {"load_pu": np.linspace(1, 0.55, 10), "hours": 876}


def run_stage(folder):
    """The seconds of the network stage alone, the processor's seconds with ingestion, and the stage's finding."""
    began = time.process_time()
    stage = next(each for each in run_steps(folder).manifest.stages if each.name == "network")
    return stage.seconds, time.process_time() - began, stage.note


def time_stage(label, settings, **tables):
    with tempfile.TemporaryDirectory() as folder:
        (seconds, processor_s, finding), _, peak_mb = isolated(
            run_stage, make_workspace(Path(folder), settings, **tables)
        )
    if label:
        print(f"  {label}: {seconds:.1f} s, {peak_mb:.0f} MB; {processor_s:.1f} CPU seconds with ingestion. {finding}")


def feeder_tables(buses):
    grid, gear = tied_feeders(buses)
    ends = np.array(["", "from", "to", "both"])
    branches = {name: getattr(grid, name) for name in ("from_bus", "to_bus", "reactance_pu", "rating_mw")}
    devices = {name: ends[getattr(gear, name) @ [1, 2]] for name in ("protection", "disconnector")}
    return {
        "buses": {
            "bus_id": range(grid.bus_count),
            "load_mw": grid.load_mw,
            "customers": (500 * grid.load_mw).astype(int),
        },
        "generators": "generator_id,bus_id\ngrid,0\n",
        "branches": pd.DataFrame(branches | devices).assign(
            branch_id=range(grid.branch_count), normally_open=gear.normally_open
        ),
        "load_blocks": TEN_BLOCKS,
    }


def radial():
    print("Synthetic radial feeders with ties whose ratings bind: the whole stage, all single failures, ten blocks")
    time_stage(None, SINGLE_FAILURES, **feeder_tables(2_000))  # compiles
    for buses in (25_000, 50_000, 100_000):
        time_stage(f"{buses:,} buses", SINGLE_FAILURES, **feeder_tables(buses))


def polish():
    if not (folder := os.environ.get("GRIDKEEPER_PUBLIC_DATA")):
        print("polish: skipped, as GRIDKEEPER_PUBLIC_DATA is not set")
        return
    path = (Path(folder) / "pglib" / "pglib_opf_case2383wp_k.m").resolve()
    settings = f'{SINGLE_FAILURES}[[sources]]\nformat = "matpower"\npath = "{path.as_posix()}"\n'
    print("The Polish case, 2,383 buses: the whole stage, all single failures with congestion")
    time_stage("at its peak", settings)
    time_stage("ten blocks", settings, load_blocks=TEN_BLOCKS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["outages", "repair", "radial", "polish"])
    parser.add_argument("--every", type=int, default=1)
    arguments = parser.parse_args()
    if "outages" in arguments.parts:
        double_outages(arguments.every)
    if "repair" in arguments.parts:
        repair()
    if "radial" in arguments.parts:
        radial()
    if "polish" in arguments.parts:
        polish()


if __name__ == "__main__":
    main()
