"""Placement methods on a synthetic system of 71 banks at 42 sites, the OR-Library optima, and 500 sites.

`python -m benchmarks.placement [methods | extensive | orlib | large] [SPARE_COUNT …]`
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import isolated, timed
from benchmarks.placement_instances import ORLIB_OPTIMA, read_p_median, transmission_system
from gridkeeper.models.placement import METHODS, draw_scenarios, judge_placement, place_spares
from gridkeeper.models.placement.bound import most_left_to_gain
from gridkeeper.models.placement.judging import mean_of_batches
from tests.support import make_workspace, run_stages

COUNTS = range(1, 13)


class Bench:
    """The system, with 3,000 scenarios to choose on and 60,000 fresh ones to judge by."""

    def __init__(self):
        self.problem = transmission_system()
        self.training = draw_scenarios(self.problem, 3000, seed=1)
        self.fresh = [draw_scenarios(self.problem, 3000, seed) for seed in range(100, 120)]
        for method in ("local_search", "p_median"):  # compiles, and imports Pyomo
            self.place(2, method)

    def place(self, count, method):
        solution, seconds = timed(place_spares, self.problem, count, self.training, method)
        return solution.placement, seconds

    def fresh_costs(self, placement):
        return np.array([judge_placement(self.problem, placement, each).cost for each in self.fresh])

    def excess(self, placement, ours):
        """Cost above ours in percent, with the half-width of its 95% interval."""
        base = self.fresh_costs(ours)
        extra = mean_of_batches(100 * (self.fresh_costs(placement) - base) / base.mean())
        return f"{extra.mean:+.2f} ±{extra.upper - extra.mean:.2f}"


def methods(counts=COUNTS):
    bench, rows, times = Bench(), {}, {}
    others = [method for method in METHODS if method not in ("local_search", "extensive_form")]
    for count in counts:
        found = {method: bench.place(count, method) for method in ("local_search", *others)}
        ours = found["local_search"][0]
        rows[count] = {"cost, millions": f"{bench.fresh_costs(ours).mean() / 1e6:.3f}"}
        left = most_left_to_gain(bench.problem, ours, bench.training, steps=500)
        rows[count]["in-sample gap"] = (
            f"{left / (judge_placement(bench.problem, ours, bench.training).cost - left):.3%}"
        )
        rows[count] |= {method: bench.excess(found[method][0], ours) for method in others}
        times[count] = {method: seconds for method, (_, seconds) in found.items()}
    print("Cost of local search by number of spares, and of the others above it in %, on fresh scenarios.")
    print("The in-sample gap is a proven bound on its distance from the optimum of the extensive form.")
    print(pd.DataFrame(rows).T.to_string())
    print("Mean seconds:", pd.DataFrame(times).mean(axis=1).round(2).to_dict())


def extensive(counts=(12,)):
    """Each count takes HiGHS a minute or two."""
    bench = Bench()
    print("spares  local search  extensive form  ratio  ours above it, in sample  it above ours, fresh (%)")
    for count in counts:
        (ours, seconds), (exact, its_seconds) = (
            bench.place(count, each) for each in ("local_search", "extensive_form")
        )
        cost, least = (judge_placement(bench.problem, each, bench.training).cost for each in (ours, exact))
        print(
            f"{count:6} {seconds:11.2f} s {its_seconds:13.1f} s {its_seconds / seconds:5.0f}x "
            f"{cost / least - 1:25.4%} {bench.excess(exact, ours):>25}",
            flush=True,
        )


def orlib():
    folder = os.environ.get("GRIDKEEPER_PUBLIC_DATA")
    if not folder:
        print("OR-Library: skipped, as GRIDKEEPER_PUBLIC_DATA is not set")
        return
    for name, optimum in ORLIB_OPTIMA.items():
        problem, count = read_p_median(Path(folder) / "orlib" / f"{name}.txt")
        scenarios, reached = draw_scenarios(problem), []
        for method in ("local_search", "p_median"):
            solution, seconds = timed(place_spares, problem, count, scenarios, method, repeats=2)
            cost = problem.sites * judge_placement(problem, solution.placement, scenarios).cost
            reached.append(f"{method} {cost:.0f} in {seconds:.2f} s")
        print(f"{name}: known optimum {optimum}; {', '.join(reached)}")


def _large_stage(folder, count):
    random, banks, sites = np.random.default_rng(1), 845, 500
    site_ids = np.array([f"S{number}" for number in range(sites)])
    settings = f"""
as_of = 2026-01-01
classes.power = {{ replacement_cost = 5e6, hazard = {{ shape = 3.5, scale_years = 62 }} }}
placement = {{ spare_counts = [{count}], transport_fixed_cost = 230000, transport_cost_per_km = 2500 }}
"""
    assets = {
        "asset_id": range(banks),
        "asset_class": "power",
        "installed_on": [f"{year}-01-01" for year in random.integers(1955, 2020, banks)],
        "site_id": np.concatenate([site_ids, random.choice(site_ids, banks - sites)]),
        "congestion_cost_per_year": random.lognormal(np.log(22e6), 1, banks),
    }
    places = {
        "site_id": site_ids,
        "latitude": random.uniform(36, 43, sites),
        "longitude": random.uniform(-88, -74, sites),
    }
    results = run_stages(make_workspace(folder, settings, assets=assets, sites=places), "placement")
    return results["spare_values"].iloc[0], results["spare_assignments"].failure_probability.sum()


def large(counts=(30,)):
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            (values, failures), seconds, megabytes = isolated(_large_stage, Path(folder), count)
        print(
            f"845 banks at 500 sites, {failures:.0f} failures a year, {count} spares: {seconds:.0f} s and "
            f"{megabytes:.0f} MB from the input files to every result table; "
            f"within {values.optimality_gap_bound / values.expected_cost:.2%} of optimal with 95% confidence"
        )


def main():
    parts = {"methods": methods, "extensive": extensive, "orlib": orlib, "large": large}
    counts = [int(each) for each in sys.argv[2:]]
    for name in sys.argv[1:2] or parts:
        parts[name](*([counts] if counts else []))


if __name__ == "__main__":
    main()
