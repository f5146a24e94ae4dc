"""A million oil samples, from the laboratory's CSV file to the stage's results, beside a loop over the samples.

`python -m benchmarks.condition`
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import isolated, timed
from gridkeeper.models.condition import GASES, GasSamples, gas_status
from gridkeeper.tasks.runtime.run import RunRequest, open_run
from tests.models.condition.reference import status_of_series

UNITS, SAMPLES_EACH, UNITS_IN_LOOP = 50_000, 20, 500
TYPICAL_PPM = np.array([20, 10, 8, 8, 0.2, 250, 2200])
SETTINGS = """
as_of = 2026-01-01
[classes.power]
conditions = ["good", "average", "watch"]
oil = { grades = "alone" }
"""


def synthetic_samples():
    random = np.random.default_rng(1)
    unit = np.repeat(np.arange(UNITS), SAMPLES_EACH)
    day = (13_000 + random.integers(90, 360, (UNITS, SAMPLES_EACH)).cumsum(axis=1)).ravel()
    ppm = TYPICAL_PPM * random.lognormal(0, 0.9, (UNITS, 7))[unit] * random.lognormal(0, 0.1, (len(unit), 7))
    ppm[random.random(ppm.shape) < 0.02] = np.nan
    return GasSamples(unit, day, ppm.round(), np.full(len(unit), np.nan), (day - 7305) / 365.25)


def write_workspace(folder, samples):
    (folder / "inputs").mkdir()
    (folder / "gridkeeper.toml").write_text(SETTINGS, encoding="utf-8")
    ids = np.array([f"T{number:05}" for number in range(UNITS)])
    assets = pd.DataFrame({"asset_id": ids, "asset_class": "power", "installed_on": "1990-01-01"})
    assets.to_csv(folder / "inputs/assets.csv", index=False)
    gases = pd.DataFrame(samples.ppm, columns=[f"{gas}_ppm" for gas in GASES]).astype("Int64").astype("str")
    report = gases.replace("0", "<1").assign(asset_id=ids[samples.unit], date=samples.day.astype("datetime64[D]"))
    report.to_csv(folder / "inputs/oil_tests.csv", index=False)


def run_stage(folder):
    with open_run(RunRequest(str(folder), "benchmark", ("condition",))) as run:
        _, reading = timed(run.ingest)
        _, judging = timed(lambda: [run.execute(stage) for stage in run.stages])
    return reading, judging


def main():
    samples = synthetic_samples()
    found, seconds = timed(gas_status, samples, repeats=2)
    series = np.split(np.arange(UNITS_IN_LOOP * SAMPLES_EACH), UNITS_IN_LOOP)
    columns = samples.day, samples.ppm, samples.oxygen_ratio, samples.age_years
    looped, loop_seconds = timed(lambda: [status_of_series(*(each[rows] for each in columns)) for rows in series])
    assert np.array_equal(np.ravel(looped), found.status[: np.size(looped)])
    print(f"{len(samples.unit):,} samples, {(found.status > 1).mean():.0%} of them abnormal")
    print(f"status by a loop, scaled from {np.size(looped):,} samples: {loop_seconds * UNITS / UNITS_IN_LOOP:.0f} s")
    print(f"status by gas_status(): {seconds:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        write_workspace(Path(folder), samples)
        (reading, judging), _, memory_mb = isolated(run_stage, folder)
    print(f"ingesting the CSV file: {reading:.1f} s; the whole stage: {judging:.1f} s; peak {memory_mb:,.0f} MB")


if __name__ == "__main__":
    main()
