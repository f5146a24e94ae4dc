"""Thermal ageing: `python -m benchmarks.ageing [model] [by_asset] [by_time] [example]`, or all of them.

At 40,000 units, `by_asset` writes about 11 GB to a temporary folder. `--folder` keeps the data for another run.
"""

import argparse
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import isolated, timed
from gridkeeper.data.example import loads as example_loads
from gridkeeper.data.example.utility import lay_out
from gridkeeper.data.ingest.store import PART_ROWS, PartWriter, Series, summarise
from gridkeeper.data.readers.reader import BATCH_ROWS
from gridkeeper.data.store.files import remove
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.tables.loads import LOADS
from gridkeeper.models.ageing import ThermalParameters, temperatures
from gridkeeper.models.ageing.kernels import HEAT
from gridkeeper.models.ageing.parameters import as_constants
from gridkeeper.models.ageing.thermal import Steps, heat_by_period
from tests.models.ageing.reference import peer_model, plain_ageing_rate, plain_temperatures
from tests.tasks.ageing.harness import readings, run_on_partitions, store, times, units, weather

YEAR = times("2024-12-20", "2025-12-20", "15min")
NEXT_DAY = times("2025-12-20", "2025-12-21", "15min")
SHAPE = readings("", YEAR.append(NEXT_DAY), 1).load_kw.to_numpy()
SCATTER = np.random.default_rng(1).lognormal(0, 0.08, 2**20)


def model(_options):
    unit, count = ThermalParameters.of_cooling("ONAF", "iec"), 1000
    load_pu = (_load_kw(range(count), slice(len(YEAR))) / 400).astype(np.float32)
    ambient_c = weather(YEAR).temperature_c.to_numpy()
    peer, peer_s = timed(peer_model(YEAR.tz_localize(None), load_pu[0].astype(float), ambient_c, unit).run, repeats=3)
    plain, plain_s = timed(lambda: [_plain(row, ambient_c, unit) for row in load_pu], repeats=2)
    ours, ours_s = timed(temperatures, load_pu, ambient_c, 15, unit, repeats=5)
    _, totals_s = timed(_totals, load_pu, ambient_c, unit, repeats=5)
    for name, rate in {
        "transformer-thermal-model": len(YEAR) / peer_s,
        "NumPy and SciPy in float64, one core": load_pu.size / plain_s,
        "temperatures()": load_pu.size / ours_s,
        "the stage's kernel, at four load scales": load_pu.size / totals_s,
    }.items():
        print(f"{name:42}{rate / 1e6:9.3f} million readings/s {rate * peer_s / len(YEAR):10,.0f} times the package")
    hot_spot_c, factors = (np.array(each) for each in zip(*plain, strict=True))
    print(f"from the package: {np.abs(ours.hot_spot_c[0] - peer.hot_spot_temp_profile).max():.1e} K")
    apart_k, apart = np.abs(ours.hot_spot_c - hot_spot_c).max(), np.abs(ours.ageing_factor / factors - 1).max()
    print(f"from the float64 reference: {apart_k:.1e} K, and {100 * apart:.1e}% in ageing")


def _plain(load_pu, ambient_c, unit):
    hot_spot_c = plain_temperatures(load_pu, ambient_c, 15, unit)[1]
    return hot_spot_c, plain_ageing_rate(hot_spot_c, unit.paper).mean()


def _totals(load_pu, ambient_c, unit):
    step_s, air_c, constants = np.full(len(YEAR), 900, np.float32), ambient_c.astype(np.float32), as_constants([unit])
    bounds, cold = np.linspace(0, len(YEAR), 13, dtype=int)[None], np.zeros(1, HEAT)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda row: heat_by_period(Steps(row, air_c, step_s, step_s, bounds), constants, cold), load_pu))


def by_asset(options):
    """A year of history, one unit after another."""
    for count in (options.units // 4, options.units):
        _compare(options.folder, "by asset", count, _history(options.folder, count))


def by_time(options):
    """A quarter of a year as nightly files, each in order of time."""
    for count in (options.units // 4, options.units):
        days = [(range(count), slice(96 * day, 96 * day + 96), True) for day in range(365 - 91, 365)]
        _compare(options.folder, "by time", count, _write_all(options.folder / f"by_time_{count}", days))


def example(options):
    """The example's customers, cables and settings, with a quarter of its units on the meters of `by_asset`."""
    utility, folder = lay_out(options.units), options.folder / "example"
    contribution = example_loads.LOADS.build(utility)
    tables, settings = contribution.tables, contribution.settings
    assets = utility.positions.assign(asset_id=utility.positions.position_id, installed_on="1990-01-01")
    metered = assets[(assets.index % 4 == 0) | (assets.asset_class == "power")]
    parts = _history(options.folder, len(metered))
    names = dict(zip(metered.asset_id, _names(range(len(metered))), strict=True))
    assets["asset_id"] = assets.asset_id.map(names).fillna(assets.asset_id)
    assets.loc[metered.index, "rated_kva"] = 400
    folder.mkdir(exist_ok=True)
    frames = {"assets": assets, "profiles": tables["profiles"][0], **{n: tables[n] for n in ("customers", "cables")}}
    others = {name: [store(folder / f"{name}.parquet", name, rows)] for name, rows in frames.items()}
    _two_nights(folder, f"example, {len(assets):,} units", len(metered), parts, others, settings)


def _history(folder, count):
    per_part = PART_ROWS // len(YEAR)
    spans = [range(first, min(first + per_part, count)) for first in range(0, count, per_part)]
    return _write_all(folder / "by_asset", [(span, slice(len(YEAR)), False) for span in spans])


def _compare(folder, order, count, parts):
    _, reading_s, _ = isolated(_merely_read, parts)
    assets = [store(folder / "assets.parquet", "assets", units(*_names(range(count))))]
    label = f"{order}, {count:,} units, {sum(part.rows for part in parts) / 1e6:,.0f} million readings"
    seconds = _two_nights(folder, label, count, parts, {"assets": assets}, "ageing.load_growth_per_year = 0.02")
    print(
        f"    merely reading the Parquet takes {reading_s:.1f} s: the stage takes {seconds / reading_s:.1f} times that"
    )


def _two_nights(folder, label, metered, parts, others, settings):
    remove(folder / "state")
    day = _write(folder / f"next_day_{metered}.parquet", range(metered), slice(len(YEAR), None), True)
    measures = []
    for as_of, loads in (("2025-12-20", parts), ("2025-12-21", [*parts, day])):
        ambient = [store(folder / "ambient.parquet", "ambient", weather(times("2024-12-01", as_of)))]
        tables = {**others, "loads": loads, "ambient": ambient}
        measures.append(isolated(run_on_partitions, folder, f"as_of = {as_of}\n{settings}", tables)[1:])
    (first_s, first_mb), (next_s, next_mb) = measures
    state_mb = sum(path.stat().st_size for path in (folder / "state").iterdir()) / 2**20
    print(f"{label}: {first_s:.1f} s, {first_mb:,.0f} MB", end="; ")
    print(f"next night {next_s:.1f} s, {next_mb:,.0f} MB; {state_mb:,.0f} MB of state", flush=True)
    return first_s


def _merely_read(parts):
    """The three columns into Arrow, on all cores, and nothing more."""

    def read(part):
        file = pq.ParquetFile(part.path, read_dictionary=["asset_id"], pre_buffer=False)
        columns = ["asset_id", "timestamp", "load_kw"]
        return sum(len(file.read_row_group(group, columns, use_threads=False)) for group in range(file.num_row_groups))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return sum(pool.map(read, parts))


def _names(numbers):
    return [f"M{number:06}" for number in numbers]


def _load_kw(numbers, steps):
    shape = SHAPE[steps]
    windows = np.lib.stride_tricks.sliding_window_view(SCATTER, len(shape))
    numbers = np.array(numbers)
    load_kw = windows[(7919 * numbers + (steps.start or 0)) % len(windows)] * shape
    load_kw *= (150 + numbers % 300)[:, None]
    return load_kw.round(1, out=load_kw)


def _write_all(folder, pieces):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(
            pool.map(
                lambda each: _write(folder / f"{each[0].stop}-{each[1].stop}-{each[0].start}.parquet", *each), pieces
            )
        )


def _write(path, numbers, steps, is_by_time):
    """A partition, written by ingestion's own writer."""
    ends = YEAR.append(NEXT_DAY)[steps].as_unit("us")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        cells = np.broadcast_arrays(
            np.arange(len(numbers), dtype=np.int32)[:, None], ends.asi8, _load_kw(numbers, steps)
        )
        codes, stamps, load_kw = (each.ravel("F" if is_by_time else "C") for each in cells)
        columns = {
            "asset_id": pa.DictionaryArray.from_arrays(codes, _names(numbers)),
            "timestamp": pa.array(stamps, pa.timestamp("us", "UTC")),
            "load_kw": load_kw,
            **dict.fromkeys(("reactive_kvar", "top_oil_c"), pa.nulls(len(codes), pa.float64())),
        }
        content = pa.table(columns)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder, PartWriter(LOADS, Path(folder)) as writer:
            for first in range(0, len(content), BATCH_ROWS):
                batch = content.slice(first, BATCH_ROWS)
                writer.write(batch, first + np.arange(len(batch)), summarise(batch, Series.of(LOADS)))
            (part,) = writer.finish()
            Path(folder, f"{part.name}.parquet").rename(path)
    return Partition(path, str(path), len(numbers) * len(ends), ends[0], ends[-1])


def main():
    parts = {part.__name__: part for part in (model, by_asset, by_time, example)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part")
    parser.add_argument("--units", type=int, default=40_000)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        options.folder = options.folder or Path(temporary)
        options.folder.mkdir(parents=True, exist_ok=True)
        for name in options.parts or parts:
            parts[name](options)


if __name__ == "__main__":
    main()
