"""Local timestamps lose and double nothing. pandas makes the local times from UTC, so UTC is the known answer."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.data.ingest.support import LENIENT, LOAD_HEADER, take, take_source

CHANGES = [
    ("Europe/Amsterdam", "2025-03-30 01:00"),
    ("Europe/Amsterdam", "2025-10-26 01:00"),
    ("America/New_York", "2024-11-03 06:00"),
    ("America/Santiago", "2024-04-07 03:00"),
    ("America/Santiago", "2024-09-08 04:00"),
    ("Australia/Lord_Howe", "2025-04-05 15:00"),
    ("Europe/Dublin", "2040-10-28 01:00"),
]
AMSTERDAM = 'timezone = "Europe/Amsterdam"'


def around(change, minutes):
    change = pd.Timestamp(change, tz="UTC")
    return pd.date_range(change - pd.Timedelta(hours=4), change + pd.Timedelta(hours=4), freq=f"{minutes}min")


def check_round_trip(folder, change, minutes, stamp, order, is_flat):
    zone, instant = change
    step, ends = pd.Timedelta(minutes=minutes), around(instant, minutes)
    starts = (ends - step).tz_convert(zone).tz_localize(None)
    clocks = {"end": ends.tz_convert(zone).tz_localize(None), "end by the old clock": starts + step, "start": starts}
    rows = [
        (asset, clock, end, 7 if is_flat else number)
        for asset in "AB"
        for number, (clock, end) in enumerate(zip(clocks[stamp], ends, strict=True))
    ]
    in_file = {
        "asset": rows,
        "time": sorted(rows, key=lambda row: row[2]),
        "clock": sorted(rows, key=lambda row: row[1]),
        "newest first": rows[::-1],
    }[order]
    text = LOAD_HEADER + "".join(f"{asset},{clock},{load}\n" for asset, clock, _, load in in_file)
    marks = f'timestamp_marks = "{stamp.split()[0]}"'
    result = take_source(folder, "loads", text, f'timezone = "{zone}"', marks)
    assert result.loads() == [(asset, f"{end:%Y-%m-%d %H:%M}", load) for asset, _, end, load in rows]
    assert not result.of("warning")


STAMPS = ["end", "end by the old clock", "start"]
ORDERS = ["asset", "time", "clock", "newest first"]


@settings(max_examples=50)
@given(
    st.sampled_from(CHANGES), st.sampled_from([15, 30]), st.sampled_from(STAMPS), st.sampled_from(ORDERS), st.booleans()
)
def test_every_reading_comes_back_at_its_instant(tmp_path_factory, change, minutes, stamp, order, is_flat):
    check_round_trip(tmp_path_factory.mktemp("clock"), change, minutes, stamp, order, is_flat)


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("minutes", [15, 60])
def test_also_where_the_repeated_hour_spans_batches(tmp_path, small_batches, stamp, order, minutes):
    check_round_trip(tmp_path, CHANGES[1], minutes, stamp, order, is_flat=False)


def autumn(*rows):
    return LOAD_HEADER + "".join(f"A,2025-10-26 {clock},{load}\n" for clock, load in rows)


def test_a_gap_in_the_first_hour_leaves_the_second_in_its_place(tmp_path):
    for first_hour in ([("02:00", ""), ("02:30", 2)], [("02:30", 2)]):
        text = autumn(("01:30", 1), *first_hour, ("02:00", 3), ("02:30", 4), ("03:00", 5))
        loads = take_source(tmp_path, "loads", text, AMSTERDAM).loads()
        assert [(time[-5:], load) for _, time, load in loads][1:] == [
            ("00:30", 2),
            ("01:00", 3),
            ("01:30", 4),
            ("02:00", 5),
        ]


def test_a_file_that_holds_every_row_twice_collapses_to_both_hours(tmp_path):
    rows = [("01:00", 1), ("02:00", 2), ("02:00", 3), ("03:00", 4)]
    for doubled in (rows * 2, [row for row in rows for _ in range(2)]):
        assert [load for *_, load in take_source(tmp_path, "loads", autumn(*doubled), AMSTERDAM).loads()] == [
            1,
            2,
            3,
            4,
        ]


def test_a_time_that_the_clock_skips_is_a_bad_row(tmp_path):
    text = LOAD_HEADER + "".join(f"A,2025-03-30 {clock},1\n" for clock in ("01:30", "02:00", "02:30", "03:00"))
    result = take(tmp_path, settings=f"{AMSTERDAM}\n{LENIENT}", loads=text)
    assert [time[-5:] for _, time, _ in result.loads()] == ["00:30", "01:00"]
    assert [row for _, row, _ in result.places("rejected")] == [3, 4]


def test_an_incident_that_spans_the_change_does_not_end_before_it_starts(tmp_path):
    text = "incident_id,started_at,ended_at\n1,2025-10-26 02:40,2025-10-26 02:10\n"
    (row,) = take(tmp_path, settings=AMSTERDAM, incidents=text).table("incidents").to_pylist()
    assert row["ended_at"] - row["started_at"] == pd.Timedelta(minutes=30)


@pytest.mark.parametrize(("day", "periods"), [("2025-03-30", 46), ("2025-10-26", 50)])
def test_numbered_periods_count_from_local_midnight(tmp_path, day, periods):
    text = "asset_id,date,period,load_kw\n" + "".join(f"A,{day},{n},{n}\n" for n in range(1, periods + 2))
    result = take_source(tmp_path, "loads", text, "interval_min = 30", top=f"{AMSTERDAM}\n{LENIENT}")
    ends = pd.date_range(day, periods=periods + 1, freq="30min", tz="Europe/Amsterdam")[1:].tz_convert("UTC")
    assert [time for _, time, _ in result.loads()] == list(ends.strftime("%Y-%m-%d %H:%M"))
    assert len(result.of("rejected")) == 1


def test_an_hour_25_is_refused_with_the_remedy(tmp_path):
    text = "asset_id,date,hour,load_kw\nA,2025-10-26,24,1\nA,2025-10-26,25,1\n"
    assert "`period`" in take(tmp_path, settings=LENIENT, loads=text).text("error")


@pytest.mark.slow
def test_the_machines_zone_and_locale_change_nothing(tmp_path):
    script = (
        "import locale, pathlib, sys; from tests.data.ingest.support import take; locale.setlocale(locale.LC_ALL, '');"
        "print(take(pathlib.Path(sys.argv[1]), loads='asset_id,timestamp,load_kw\\n\\xfc,01MAY2020 10:00,1.5',"
        "settings='timezone = \"Europe/Oslo\"').loads() == [('\\xfc', '2020-05-01 08:00', 1.5)])"
    )
    machine = os.environ | {"TZ": "Pacific/Auckland", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, "-c", script, tmp_path], env=machine, capture_output=True, text=True)
    assert done.stdout.strip() == "True", done.stderr
