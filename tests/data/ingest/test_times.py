"""Ranges of times, zone abbreviations, day numbers and periods."""

from datetime import date, datetime, timedelta

import pytest

from tests.data.ingest.support import ASSETS, LENIENT, LOAD_HEADER, take, take_source, xlsx


def stamps(folder, cells, *settings):
    content = LOAD_HEADER + "".join(f"T1,{cell},1\n" for cell in cells)
    return [time for _, time, _ in take_source(folder, "loads", content, *settings).loads()]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    "form",
    [
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%dT%H:%M:%S}-{1:%H:%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%H:%M}",
        "{0:%d.%m.%Y %H.%M}-{1:%H.%M}",
        "{0:%Y-%m-%d %H:%M}-{1:%H%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (UTC)",
    ],
)
def test_a_range_is_read_by_its_end(tmp_path, small_batches, form, minutes):
    times = [datetime(2025, 6, 22) + timedelta(minutes=each) for each in range(0, 1441, minutes)]
    cells = map(form.format, times, times[1:])
    assert stamps(tmp_path, cells) == [f"{each:%Y-%m-%d %H:%M}" for each in times[1:]]


def test_ranges_pass_through_the_repeated_hour(tmp_path):
    ranges = ["01:30-02:00", "02:00-02:30", "02:30-02:00", "02:00-02:30", "02:30-03:00", "03:00-03:30"]
    read = stamps(tmp_path, [f"2025-10-26 {each}" for each in ranges], 'timezone = "Europe/Berlin"')
    assert [each[-5:] for each in read] == ["00:00", "00:30", "01:00", "01:30", "02:00", "02:30"]


@pytest.mark.parametrize(
    ("cells", "zone", "expected"),
    [
        (["2025-06-02 04:45-05:00", "2025-06-02 05:00-05:00"], "UTC", ["09:45", "10:00"]),
        (["2025-03-09 01:00-05:00", "2025-03-09 03:00-04:00"], "UTC", ["06:00", "07:00"]),
        (["2025-06-02 10:00-10:15"], "UTC", ["10:15"]),
        (["26.10.2025 02:30 MEZ", "26.10.2025 02:30 CEST"], "Europe/Berlin", ["00:30", "01:30"]),
        (["6/22/2025 1:30 PM EDT", "Sun Jun 22 14:00:00 PDT 2025"], "UTC", ["17:30", "21:00"]),
        (["2025-01-02 10:00 CST"], "America/Chicago", ["16:00"]),
        (["2025-01-02 10:00 CST"], "Asia/Shanghai", ["02:00"]),
        (["2025-06-02 10:00-11", "2025-06-02 11:00-12"], "UTC", ["11:00", "12:00"]),
        (["2025-06-02 10:00:00-05", "2025-06-02 11:00:00-05"], "UTC", ["15:00", "16:00"]),
        (["21.07.2025 10:00 - 21.07.2025 10:15 (CET/CEST)"], "Europe/Paris", ["08:15"]),
        (["45810 0.25", "45810 13:30:00"], "UTC", ["06:00", "13:30"]),
        (["45810.01042", "45810.5"], "UTC", ["00:15", "12:00"]),
    ],
)
def test_offsets_abbreviations_and_day_numbers(tmp_path, cells, zone, expected):
    assert [each[-5:] for each in stamps(tmp_path, cells, f'timezone = "{zone}"')] == expected


def test_an_abbreviation_in_doubt_is_said_to_be(tmp_path):
    assert "several zones" in take(tmp_path, loads=LOAD_HEADER + "T1,2025-01-02 10:00 IST,1\n").text("error")
    summer = take(tmp_path, settings='timezone = "Europe/Paris"', loads=LOAD_HEADER + "T1,2025-07-02 10:00 CET,1\n")
    assert "an hour off" in summer.text("warning")


def test_day_numbers_and_empty_dates_in_a_register(tmp_path):
    result = take(tmp_path, assets="asset_id,asset_class,installed_on\nA,p,36953\nB,p,1998\nC,p,00.00.0000\n")
    assert result.column("assets", "installed_on") == [date(2001, 3, 3), date(1998, 1, 1), None]


def test_a_column_of_midnights_keeps_its_written_dates(tmp_path):
    rows = "".join(f"T1,2017/12/{day:02} 00:00:00+00,repair\n" for day in range(1, 20))
    events = f"asset_id,date,event\n{rows}T1,2017/12/25 01:00:00+00,repair\n"
    days = take(tmp_path, settings='timezone = "America/Toronto"', events=events).column("events", "date")
    assert [each.day for each in days] == [*range(1, 20), 25]


def test_one_typed_date_among_real_ones_is_one_bad_row(tmp_path):
    rows = [["asset_id", "date", "condition"], ["T1", date(2024, 5, 14), 1], ["T2", date(2024, 5, 15), 1]]
    book = xlsx({"s": [*rows, ["T1", "03.07.2024", 1]]})
    result = take(tmp_path, {"inputs/inspections.xlsx": book}, LENIENT, assets=ASSETS)
    assert result.table("inspections").num_rows == 2
    assert "row 4, date: '03.07.2024' is the only text date" in result.text("rejected")


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("2027", "2027-01-01", "2027-12-31"),
        ("2028-02", "2028-02-01", "2028-02-29"),
        ("Dec 2027", "2027-12-01", "2027-12-31"),
        ("Q2 2027", "2027-04-01", "2027-06-30"),
        ("FY 2028/29", "2028-10-01", "2029-09-30"),
        ("2028-29", "2028-10-01", "2029-09-30"),
        ("FY29", "2028-10-01", "2029-09-30"),
    ],
)
def test_a_budget_period_is_read_whole(tmp_path, cell, first, last):
    budgets = f"starts_on,ends_on,budget\n{cell},{cell},5\n"
    (row,) = (
        take(tmp_path, settings="ingest.fiscal_year_start_month = 10", budgets=budgets).table("budgets").to_pylist()
    )
    assert (str(row["starts_on"]), str(row["ends_on"])) == (first, last)


def test_a_fiscal_year_needs_its_first_month(tmp_path):
    budgets = "starts_on,ends_on,budget\nFY 2028/29,FY 2028/29,5\n"
    assert "fiscal_year_start_month" in take(tmp_path, budgets=budgets).text("error")


def test_a_range_that_cannot_be_read_is_no_offset_either(tmp_path):
    loads = LOAD_HEADER + "T1,20250602 1000-1100,1\nT1,20250602 1100-1200,1\n"
    assert len(take(tmp_path, loads=loads).places("error")) == 2
