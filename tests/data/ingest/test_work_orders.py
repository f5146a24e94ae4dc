"""Events and inspections as a maintenance system books them."""

from datetime import date

import pytest

from tests.data.ingest.support import ASSETS, CLASSES, LOAD_HEADER, take

EVENTS = "asset_id,date,event\n"
LINE = "asset_id,asset_class,installed_on,position_id\nOLD,pole,1963,P\nNEW,pole,{},P\n"


def events_of(result):
    return [(row["asset_id"], str(row["date"]), row["event"]) for row in result.table("events").to_pylist()]


@pytest.mark.parametrize("installed", ["2017", "2017-06", "2017-06-20", "2017-06-22"])
def test_a_position_stands_for_the_unit_of_the_day(tmp_path, installed):
    booked = [
        "2017-03-01,maintenance",
        "2017-06-20,failure",
        "2017-06-23,failure",
        "2017-07-15,retirement",
        "2019-01-05,repair",
    ]
    result = take(
        tmp_path,
        settings=CLASSES,
        assets=LINE.format(installed),
        events=EVENTS + "".join(f"P,{each}\n" for each in booked),
        inspections="asset_id,date,condition\nP,2017-05-01,poor\nP,2017-09-01,good\n",
        oil_tests="asset_id,date,h2_ppm\nP,2017-05-01,900\n",
    )
    assert events_of(result) == [
        ("NEW", "2019-01-05", "repair"),
        ("OLD", "2017-03-01", "maintenance"),
        ("OLD", "2017-06-20", "failure"),
    ]
    assert result.column("inspections", "condition") == ["good", "poor"]
    assert result.column("oil_tests", "asset_id") == ["OLD"]
    assert result.column("assets", "installed_on")[0] >= date(2017, 6, 20)
    assert "in service" not in result.text("warning")


def test_an_early_failure_is_the_new_units_own_where_it_was_replaced_in_turn(tmp_path):
    assets = LINE.format("2017-06-22") + "NEWER,pole,2017-08-03,P\n"
    result = take(tmp_path, assets=assets, events=EVENTS + "P,2017-06-20,failure\nP,2017-08-01,failure\n")
    assert result.column("events", "asset_id") == ["NEW", "OLD"]


def test_two_units_in_service_at_one_position_are_warned_of(tmp_path):
    assert "P has OLD and NEW" in take(tmp_path, settings=CLASSES, assets=LINE.format("2017")).text("warning")
    assert not take(tmp_path, events=EVENTS + "OLD,2017-06-20,retirement\n").of("warning")


@pytest.mark.parametrize("booked", [("failure", "retirement"), ("failure", "failure"), ("retirement", "failure")])
def test_a_failure_stays_one_failure(tmp_path, booked):
    events = EVENTS + "T1,2024-03-25,{}\nT1,2024-04-15,{}\n".format(*booked)
    assert events_of(take(tmp_path, assets=ASSETS, events=events)) == [("T1", "2024-03-25", "failure")]
    assert "it ended on 2024-03-25" in take(tmp_path, events=events.replace("2024-04", "2025-10")).text("error")


def test_leading_zeros_are_matched_both_ways_unless_two_ids_fit(tmp_path, small_batches):
    assets = "asset_id,asset_class\n00042,pole\n7,pole\n01,pole\n001,pole\n"
    loads = LOAD_HEADER + "42,2025-01-01,1\n00042,2025-01-01,1\n007,2025-01-01,2\n"
    result = take(
        tmp_path, assets=assets, events=EVENTS + "42,2020-01-01,failure\n007,2020-01-01,repair\n", loads=loads
    )
    assert result.column("events", "asset_id") == [name for name, *_ in result.loads()] == ["00042", "7"]
    assert result.places("error") == []
    assert take(tmp_path, events=EVENTS + "1,2020-01-01,failure\n").places("error") == [
        ("inputs/events.csv", 2, "asset_id")
    ]


def test_a_bad_row_is_judged_by_what_it_could_change(tmp_path):
    events = EVENTS + "T1,2020-01-01,maintenance\nT1,someday,maintenance\nSWITCH,2020-01-01,maintenance\n"
    result = take(tmp_path, settings=CLASSES, assets=ASSETS, events=events)
    assert (result.table("events").num_rows, len(result.of("warning"))) == (1, 2)
    for more in ("T1,someday,failure\n", "T1,2021-01-01,PM05\n", "T1,someday,maintenance\n" * 20):
        assert take(tmp_path, events=events + more).of("error")
    assert take(tmp_path, settings="ingest.tables.events.max_rejected_share = 0", events=events).of("error")


def test_the_records_of_a_rejected_unit_go_with_it(tmp_path):
    settings = CLASSES + "[ingest.tables.assets]\nmax_rejected_share = 0.5"
    events = EVENTS + "T1,2020-01-01,repair\nT3,2020-01-01,failure\n"
    result = take(tmp_path, settings=settings, assets=ASSETS + "T3,pole,never,1\n", events=events)
    assert result.column("events", "asset_id") == ["T1"]
    assert "1 row of T3, whose own row in assets was rejected" in result.text("warning")
    assert "its row there was rejected" in take(tmp_path, commitments="asset_id,action\nT3,replace\n").text("error")


@pytest.mark.parametrize(
    ("conditions", "cell", "expected"),
    [
        *(('["1", "2", "3"]', cell, ["2"]) for cell in ("2 - fair", "2: Fair", "fair (2)", "Grade 2", "2.0")),
        *(('["1", "2", "3"]', cell, []) for cell in ("n/a", "", "not inspected")),
        *(('["1", "2", "3"]', cell, None) for cell in ("2-3", "2.5", "2 or 3")),
        ('["good", "fair"]', "2 - fair", ["fair"]),
        ('["good", "fair"]', "not good", None),
        ('["A", "B"]', "A-B", None),
    ],
)
def test_grades(tmp_path, conditions, cell, expected):
    inspections = f"asset_id,date,condition\nT1,2024-05-14,{cell}\n"
    result = take(tmp_path, settings=f"{CLASSES}conditions = {conditions}", assets=ASSETS, inspections=inspections)
    assert bool(result.of("error")) == (expected is None)
    assert (result.column("inspections", "condition") if "inspections" in result.inputs.tables else []) == (
        expected or []
    )
