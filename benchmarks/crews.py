"""Restoration at the size of the published case study and at ten times that, and the exact assignment.

`python -m benchmarks.crews [simulation] [assignment] [stage]` runs the named parts, or all.
"""

import os
import sys
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import isolated, timed
from gridkeeper.data.example.crews import CREWS
from gridkeeper.data.example.utility import lay_out
from gridkeeper.models.crews import HV, LV, MV, Incidents, Organisation, Practice, Travel, WorkingHours, simulate
from gridkeeper.models.crews.assignment import best_assignment
from tests.models.crews.test_assignment import efficiencies, pyomo_optimum
from tests.support import make_workspace, run_steps

HOURS = WorkingHours("Europe/Amsterdam")
STAGE_SETTINGS = """
as_of = 2026-01-01
timezone = "Europe/Amsterdam"
customers_served = {customers}
hazard = {{ backtest_years = 0, forecast_years = 1 }}
classes.distribution.hazard = {{ shape = 3.5, scale_years = 58 }}
classes.power.hazard = {{ shape = 3.5, scale_years = 75 }}
"""


def territory():
    """The example's 322 sites and their roads, with an area around each of its 14 primary substations."""
    utility = lay_out(3080)
    names, roads = pd.Index(utility.sites.site_id), CREWS.build(utility).tables["roads"]
    travel = Travel.on_roads(
        len(names), names.get_indexer(roads.from_site), names.get_indexer(roads.to_site), roads.travel_min
    )
    return travel, names.get_indexer(utility.sites.primary)


def incidents(years, per_year, areas):
    """The case study's mix of levels. Three in ten HV repairs take two crews."""
    random, count = np.random.default_rng(1), years * per_year
    from_min, to_min = HOURS.instants_min([date(2026, 1, 1), date(2026 + years, 1, 1)])
    level = random.choice([LV, MV, HV], count, p=np.array([1257, 299, 2053]) / 3609)
    site, is_hv = random.integers(len(areas), size=count), level == HV
    power_kw = random.lognormal(np.array([3.0, 6.5, 10.0])[level], 0.8)
    return Incidents.of(
        np.sort(random.uniform(from_min, to_min, count)),
        site=site,
        area=areas[site],
        level=level,
        analysis_min=random.lognormal(np.log(40), 0.6, count),
        switching_min=(level == MV) * random.lognormal(np.log(40), 0.5, count),
        repair_min=(is_hv | (random.random(count) < 0.2)) * random.lognormal(np.log(120), 0.7, count),
        repair_crews=1 + (is_hv & (random.random(count) < 0.3)),
        power_kw=~is_hv * power_kw,
        repair_power_kw=~is_hv * power_kw * np.where(level == MV, 0.2, 1),
        power_at_risk_kw=is_hv * power_kw,
    )


def organisation(areas, times):
    """42 MV and 28 HV crews, 25 of them on call, who cross borders and support each other."""
    area = np.tile(np.arange(14), 5 * times)
    is_hv = np.arange(len(area)) >= 42 * times
    home = [np.random.default_rng(crew).choice(np.flatnonzero(areas == each)) for crew, each in enumerate(area)]
    crews = Organisation.of(home, area, np.column_stack([~is_hv, ~is_hv, is_hv]))
    return replace(crews, standby_limit=25 * times, cross_border=True, mv_supports_hv=True)


def simulation():
    travel, areas = territory()
    practice = Practice((LV, MV, HV), (LV, MV, HV), site_areas=areas)

    def run(years, per_year, crew_times):
        drawn, crews = incidents(years, per_year, areas), organisation(areas, crew_times)
        shifts = HOURS.shifts(date(2026, 1, 1), date(2026 + years, 1, 1))
        done, seconds = timed(simulate, drawn, crews, travel, shifts, practice, repeats=2)
        assert done.served.all()
        assert not done.unproven_assignments
        each_us, arrival_min = 1e6 * seconds / len(drawn), done.arrival_min.mean()
        return f"{seconds:6.2f} s, {each_us:5.1f} µs per incident, mean arrival {arrival_min:.0f} min"

    print(f"{len(areas)} sites, one core, every crew free to leave at every event")
    print(f"first call, which compiles or loads the kernel: {timed(run, 1, 10, 1)[1]:.1f} s")
    sizes = ((25, 3600, 1), (250, 3600, 1), (25, 36_000, 10), (3, 360_000, 100), (25, 36_000, 1))
    for years, per_year, crew_times in sizes:
        size = f"{years:3} years of {per_year:7,} incidents, {70 * crew_times:5,} crews"
        print(f"{size}: {run(years, per_year, crew_times)}")


def assignment():
    random = np.random.default_rng(1)
    instances = [(efficiencies(random, 12, 15), random.integers(1, 3, 12)) for _ in range(40)]
    best_assignment(*instances[0]), pyomo_optimum(*instances[0], 15)
    ours, our_seconds = timed(lambda: [best_assignment(*instance) for instance in instances], repeats=3)
    theirs, their_seconds = timed(lambda: [pyomo_optimum(*instance, 15) for instance in instances])
    worth = [weight[sent, np.arange(15)][sent >= 0].sum() for (weight, _), sent in zip(instances, ours, strict=True)]
    assert np.allclose(worth, theirs)
    print(f"12 incidents, 15 crews: {1e3 * our_seconds / 40:.3f} ms; Pyomo and HiGHS {1e3 * their_seconds / 40:.0f} ms")


def stage():
    for size in (400, 40_000):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = folder
            seconds, _, megabytes = isolated(stage_seconds, Path(folder) / "workspace", size)
        print(f"the stage on the example's log at {size:,} units, compiling: {seconds:.1f} s, {megabytes:,.0f} MB")


def stage_seconds(folder, size):
    """Every scenario and the sweep. The hazard is given and there is no plan, to keep the stages before it short."""
    utility = lay_out(size)
    example = CREWS.build(utility)
    assets = utility.positions.assign(asset_id=utility.positions.position_id, installed_on="1990-01-01")
    tables = {**example.tables, "sites": utility.sites[["site_id", "area_id"]]}
    tables["incidents"] = tables["incidents"].drop(columns="asset_id")
    settings = STAGE_SETTINGS.format(customers=utility.customers_served) + example.settings
    make_workspace(folder, settings, assets=assets.drop(columns="peak_load_pu"), **tables)
    records = run_steps(folder, name="benchmark", only=["crews"]).manifest.stages
    return next(record.seconds for record in records if record.name == "crews")


def main():
    parts = {each.__name__: each for each in (simulation, assignment, stage)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
