"""What is kept between nights saves work, and never changes a result."""

import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.ingest.store import parts as stored_parts
from gridkeeper.data.store import readings as stored
from gridkeeper.data.store import spills
from gridkeeper.models.ageing import monthly
from gridkeeper.tasks.ageing import simulation
from tests.data.ingest.support import take
from tests.tasks.ageing.harness import age, readings, run_on_partitions, times, units, weather

SETTINGS = 'timezone = "Europe/Amsterdam"\nageing.load_growth_per_year = 0.02\n'
HOURS = times("2025-09-20", "2025-12-04")
FIXED = {
    "assets": units("A", "B", "C", "M", position_id=["PA", "PB", "PC", "PM"], thermal_standard="iec", cooling="onaf"),
    "profiles": readings("home", times()).set_axis(["profile_id", "timestamp", "relative_load"], axis=1),
    "customers": {"customer_id": ["c"], "profile_id": "home", "yearly_energy_kwh": 2e6, "asset_id": "PM"},
}


@pytest.fixture(scope="module")
def loads():
    rows = pd.concat(
        [readings(name, HOURS, 500, seed) for seed, name in enumerate(["PA", "B", "PC"])], ignore_index=True
    )
    rows.loc[(rows.asset_id == "B") & rows.timestamp.between("2025-11-30 10:00Z", "2025-12-02 00:00Z"), "load_kw"] = 0
    rows.loc[(rows.asset_id == "PC") & (rows.timestamp == "2025-11-29 23:00Z"), "load_kw"] = 1100
    return rows.sample(frac=0.97, random_state=1).sort_index()


@pytest.fixture
def work(monkeypatch):
    """Counts the rows read from Parquet and the steps of the thermal model."""
    counts = {"read": 0, "steps": 0}
    batches, heat_by_period = stored._batches, monthly.heat_by_period

    def read(*arguments):
        for rows in batches(*arguments):
            counts["read"] += len(rows)
            yield rows

    def heat(steps, *rest):
        counts["steps"] += np.diff(steps.bounds).sum()
        return heat_by_period(steps, *rest)

    monkeypatch.setattr(stored, "_batches", read)
    monkeypatch.setattr(monthly, "heat_by_period", heat)
    monkeypatch.setattr(simulation, "JOBS", 1)
    return counts


def night(folder, parts, as_of="2025-12-04", settings=SETTINGS, **changed):
    ambient = weather(times("2024-10-01", pd.Timestamp(as_of) - pd.Timedelta(hours=1)))
    return age(folder, settings, as_of, loads=parts, **{**FIXED, "ambient": ambient, **changed})


def until(loads, day):
    return loads[loads.timestamp <= pd.Timestamp(day, tz="Europe/Amsterdam")]


@pytest.mark.slow
def test_a_day_at_a_time_equals_one_run_and_reads_only_that_day(tmp_path, loads, work):
    parts, outlooks = [until(loads, "2025-11-28")], []
    night(tmp_path / "nightly", parts, "2025-11-28")
    for day in ("2025-11-29", "2025-11-30", "2025-12-01", "2025-12-02", "2025-12-03"):
        parts.append(until(loads, day).drop(pd.concat(parts).index))
        work.update(read=0, steps=0)
        result = night(tmp_path / "nightly", parts, day)
        assert work["read"] == len(parts[-1])
        assert day == "2025-12-01" or work["steps"] <= 31 * (96 + 3 * 24)
        result.assert_same(night(tmp_path / day, until(loads, day), day))
        outlooks.append(result["ageing_outlook"])
    assert [a.equals(b) for a, b in pairwise(outlooks)] == [True, False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("order", ["by asset", "by time", "backwards", "shuffled"])
def test_neither_order_nor_partitions_nor_chunks_matter(tmp_path, loads, order, monkeypatch):
    expected = night(tmp_path / "one", loads)
    monkeypatch.setattr(spills, "CHUNK_BYTES", 5000)
    monkeypatch.setattr(stored, "_ROWS_AT_ONCE", 300)
    orders = {
        "by asset": loads,
        "by time": loads.sort_values("timestamp"),
        "backwards": loads[::-1],
        "shuffled": loads.sample(frac=1, random_state=2),
    }
    parts = [orders[order][first : first + 800] for first in range(0, len(loads), 800)]
    night(tmp_path / "many", parts).assert_same(expected)


def test_a_corrected_or_late_reading_recomputes_its_unit_from_its_month(tmp_path, loads, work):
    late = loads[(loads.asset_id == "PA") & (loads.timestamp.dt.month == 10)][300:305]
    before = night(tmp_path / "nightly", loads.drop(late.index))
    corrected = loads.drop(late.index)
    corrected.loc[late.index[0] - 50 : late.index[0] - 45, "load_kw"] = 700
    for number, parts in enumerate(([loads.drop(late.index), late], [corrected, late])):
        work.update(steps=0)
        result = night(tmp_path / "nightly", parts)
        assert 60 * 24 < work["steps"] <= 65 * 24
        result.assert_same(night(tmp_path / f"fresh{number}", parts))
        assert result["asset_ageing"].ageing_factor["A"] != before["asset_ageing"].ageing_factor["A"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"settings": SETTINGS + "classes.distribution.thermal.top_oil_rise_k = 40"},
        {"settings": SETTINGS + "ageing.power_factor = 0.9"},
        {"settings": SETTINGS + "ageing.flat_run_hours = 100"},
        {"settings": SETTINGS.replace("Europe/Amsterdam", "Asia/Kolkata")},
        {"as_of": "2025-11-10"},
        {"ambient": weather(times("2024-10-01", "2025-10-15"))},
        {"assets": FIXED["assets"].assign(rated_kva=[400, 630, 400, 250])},
        {"assets": FIXED["assets"].assign(position_id=["PC", "PB", "PA", "PM"])},
        {"events": {"asset_id": ["A", "M"], "date": "2025-10-20", "event": "failure"}},
        {"customers": FIXED["customers"] | {"yearly_energy_kwh": 1e6}},
        {"profiles": FIXED["profiles"].assign(relative_load=lambda rows: rows.relative_load**2)},
    ],
)
def test_any_change_gives_what_a_fresh_run_gives_and_leaves_the_nightly_state(tmp_path, loads, work, change):
    before = night(tmp_path / "nightly", loads)
    changed = night(tmp_path / "nightly", loads, **change)
    changed.assert_same(night(tmp_path / "fresh", loads, **change))
    assert not changed["asset_ageing"].equals(before["asset_ageing"])
    work.update(read=0, steps=0)
    night(tmp_path / "nightly", loads).assert_same(before)
    assert work == {"read": 0, "steps": 0}


def test_other_growth_and_a_moved_workspace_cost_nothing(tmp_path, loads, work):
    night(tmp_path / "here", loads)
    shutil.move(tmp_path / "here", tmp_path / "there")
    work.update(read=0, steps=0)
    night(tmp_path / "there", loads, settings=SETTINGS.replace("0.02", "0.06"))
    assert work == {"read": 0, "steps": 0}


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["flipped", "cut", "swapped", "deleted"])
def test_damaged_state_is_computed_again(tmp_path, loads, damage):
    parts = [until(loads, "2025-12-03"), loads.drop(until(loads, "2025-12-03").index)]
    night(tmp_path / "nightly", parts[:1])
    files = sorted((tmp_path / "nightly" / "state").glob("*.npz"))
    other = files[0].read_bytes()
    for number, path in enumerate(files):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 0x55
        damaged = {"flipped": content, "cut": content[:200], "swapped": other}
        if number % 3 != 1 or "recent" in path.name:
            path.unlink() if damage == "deleted" else path.write_bytes(damaged[damage])
    (tmp_path / "nightly" / "state" / "scratch" / "left by a kill").mkdir(parents=True)
    night(tmp_path / "nightly", parts).assert_same(night(tmp_path / "fresh", parts))


@pytest.mark.slow
def test_state_does_not_grow_without_bound(tmp_path, loads):
    sizes = []
    for number in range(7):
        night(
            tmp_path, loads.assign(load_kw=loads.load_kw + number), settings=f"ageing.modelled_load_scale = 1.{number}"
        )
        sizes.append(sum(path.stat().st_size for path in (tmp_path / "state").rglob("*")))
    assert max(sizes) <= 3 * sizes[0]


def test_a_replaced_unit_is_read_without_the_others_from_files_in_order_of_time(tmp_path, work, monkeypatch):
    monkeypatch.setattr(stored_parts, "_SORTED_GROUP_ROWS", 2000)
    names = [f"P{number:02}" for number in range(20)]
    loads = pd.concat(readings(name, HOURS, 300, seed) for seed, name in enumerate(names)).sort_values("timestamp")
    old = units(*(f"old {name}" for name in names), position_id=names, retired_on=None)
    new = units("new", position_id="P07", installed_on="2025-12-03", rated_kva=630.0)
    replaced = pd.concat([old.assign(retired_on=np.where(old.position_id == "P07", "2025-12-03", None)), new])

    def outlook(folder, assets):
        work.update(read=0)
        tables = take(tmp_path, assets=assets.to_csv(index=False), loads=loads.to_csv(index=False)).inputs.tables
        run_on_partitions(tmp_path / folder, "as_of = 2025-12-04", tables)
        return pd.read_parquet(tmp_path / folder / "results" / "ageing_outlook.parquet")

    outlook("nightly", old)
    tonight = outlook("nightly", replaced)
    assert len(HOURS) <= work["read"] <= 2 * 2000 < len(loads) / 5
    assert "new" in set(tonight.asset_id)
    pd.testing.assert_frame_equal(tonight, outlook("afresh", replaced), check_exact=True)
