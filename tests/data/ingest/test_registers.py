"""Registers as utilities keep them: undated units, lengths, ended lives, and the history of units that have left."""

from datetime import date

import pytest

from gridkeeper.data.store.parquet import read_table
from gridkeeper.data.tables import fleet
from tests.data.ingest.support import ASSETS, CLASSES, take, take_source

EVENTS = "asset_id,date,event\n"


def register(folder, header, *cells, covariate=None):
    rows = "".join(f"U{number},pole,2000-06-15,{cell}\n" for number, cell in enumerate(cells))
    settings = CLASSES + (f'hazard.covariates = ["{covariate}"]' if covariate else "")
    return take(folder, settings=settings, assets=f"asset_id,asset_class,installed_on,{header}\n{rows}")


@pytest.mark.parametrize(
    "assets", ["asset_id,asset_class\nA,pole\n", "asset_id,asset_class,installed_on\nA,pole,\nB,pole,2025\n"]
)
def test_stages_see_a_unit_without_an_installation_date(tmp_path, assets):
    result = take(tmp_path, settings=CLASSES, assets=assets, events=EVENTS + "A,1950-01-01,repair\n")
    seen = read_table(fleet.ASSETS, result.inputs.tables["assets"], date(2020, 1, 1))
    assert seen.select(["asset_id", "installed_on"]).to_pylist() == [{"asset_id": "A", "installed_on": None}]
    assert not result.inputs.problems


@pytest.mark.parametrize("covariate", [None, "length_m"])
def test_a_length_in_metres_is_converted_and_also_kept(tmp_path, covariate):
    result = register(tmp_path, "Length (m)", 2010, 0, "", covariate=covariate)
    assert result.column("assets", "length_km") == [2.01, 0, None]
    assert result.column("assets", "length_m") == [2010, 0, None]
    assert not result.inputs.problems


def test_a_scale_reaches_both_units_of_a_length(tmp_path):
    settings = 'columns = { length_m = "feet" }', "scale = { length_m = 0.3048 }"
    result = take_source(tmp_path, "assets", "asset_id,asset_class,feet\nA,pole,1000\n", *settings)
    assert (result.column("assets", "length_km"), result.column("assets", "length_m")) == ([0.3048], [304.8])


def test_an_impossible_length_is_left_empty_with_a_warning(tmp_path):
    result = register(tmp_path, "length_km", 1.5, -1, 2)
    assert result.column("assets", "length_km") == [1.5, None, 2]
    assert result.places("warning") == [("inputs/assets.csv", 3, "length_km")]


def test_the_register_can_end_a_life(tmp_path):
    result = register(tmp_path, "retired_on,in_service", "2019,", "2019-05,no", ",N", "2000,", ",yes")
    assert result.column("assets", "retired_on") == [date(2019, 1, 1), date(2019, 5, 1), None, date(2000, 6, 15), None]
    assert result.column("assets", "in_service") == [None, False, False, None, True]
    assert result.table("assets").column_names == fleet.ASSETS.column_names


@pytest.mark.parametrize(
    ("name", "cells"),
    [("retired_on", ["2000-06-14"]), ("retired_on", ["1999"]), ("retired_on", ["soon"]), ("in_service", ["?", 1, 0])],
)
def test_a_doubtful_end_of_life_is_a_bad_row(tmp_path, name, cells):
    result = register(tmp_path, name, *cells)
    assert result.places("error") == [("inputs/assets.csv", 2, name)]
    assert cells[0] in result.text("error")


@pytest.mark.parametrize(
    ("covariate", "cells", "kept_as", "declared"),
    [
        ("in_service", ["yes", "no"], "in_service_as_given", [True, False]),
        ("in_service", ["summer", "winter", "no"], "in_service_as_given", [None] * 3),
        ("in_service", ["at times", "yes", "no"], "in_service_as_given", [None, True, False]),
        ("In Service", [1987, 1990], "In Service", [None] * 2),
        ("retired_on", ["age", "fault"], "retired_on_as_given", [None] * 2),
        ("length_km", [0.5, 2], "length_km_as_given", [0.5, 2]),
    ],
)
def test_a_covariate_with_a_columns_name_keeps_its_values(tmp_path, covariate, cells, kept_as, declared):
    result = register(tmp_path, covariate, *cells, covariate=covariate)
    assert result.column("assets", kept_as) == cells
    assert result.column("assets", covariate.lower().replace(" ", "_")) == declared
    assert bool(result.of("warning")) == (declared[0] is None)


def test_events_of_departed_units_are_kept_and_end_no_life(tmp_path):
    events = EVENTS + "T2,1995-01-01,failure\nT2,2010-01-01,repair\nX,2001-01-01,failure\nX,2005-01-01,repair\n"
    inspections = "asset_id,date,condition\nT2,2020-01-01,good\n"
    result = take(tmp_path, settings=CLASSES, assets=ASSETS, events=events, inspections=inspections)
    assert [day.year for day in result.column("events", "date")] == [1995, 2010, 2001, 2005]
    assert not result.inputs.problems
    ended = take(tmp_path, events=events + "T2,2008-01-01,failure\n")
    assert "it ended on 2008-01-01" in ended.text("rejected")


def test_inspections_of_departed_units_are_left_out_with_a_warning(tmp_path):
    inspections = "asset_id,date,condition\nT1,2020-01-01,good\nX,2020-01-01,odd\nT2,1999-01-01,odd\n"
    result = take(tmp_path, settings=CLASSES + 'conditions = ["good", "poor"]', assets=ASSETS, inspections=inspections)
    assert result.column("inspections", "asset_id") == ["T1"]
    assert "2 of 3 rows the id is of no unit" in result.text("warning")


@pytest.mark.parametrize(("name", "message"), [("0042.0", "mean '0042'"), ("t1", "mean 'T1'"), ("p", "mean 'P'")])
def test_a_slip_in_an_id_is_not_taken_for_a_departed_unit(tmp_path, name, message):
    assets = "asset_id,asset_class,position_id\n0042,pole,\nT1,pole,P\n"
    assert message in take(tmp_path, assets=assets, events=EVENTS + f"{name},2020-01-01,failure\n").text("error")


def test_events_that_hardly_ever_match_the_register_are_refused(tmp_path):
    events = EVENTS + "T1,2020-01-01,repair\n" + "".join(f"WO{number},2020-01-01,repair\n" for number in range(20))
    refusal = take(tmp_path, assets=ASSETS, events=events).text("error")
    assert "only 1 of 21 rows" in refusal and "wrong column" in refusal


def test_a_source_in_utc_keeps_the_written_date(tmp_path):
    events = EVENTS + "".join(
        f"A,2017/12/0{day} {hour}:00:00+00,repair\n" for day, hour in ((1, "00"), (2, "02"), (3, 23))
    )
    result = take_source(tmp_path, "events", events, 'timezone = "UTC"', top='timezone = "America/Toronto"')
    assert [day.day for day in result.column("events", "date")] == [1, 2, 3]
