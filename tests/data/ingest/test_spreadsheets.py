"""Sheets, merged cells, failed lookups, totals and other habits of spreadsheets."""

import io
import zipfile
from datetime import date, time

import pyarrow as pa
import pytest

from tests.data.ingest.support import take, take_source, xlsx

YEARS = {
    str(year): [["asset_id", "date", "condition"], ["T1", date(year, 5, 14), year - 2022]]
    for year in (2023, 2024, 2025)
}
BOOK = xlsx({"Notes": [["Graded in May"]], **YEARS})
BUDGETS = [["starts_on", "ends_on", "budget"], [2026, 2026, 100], [2027, 2027, None]]


@pytest.mark.parametrize(
    ("sheet", "grades", "is_warned"),
    [
        ('"20*"', "123", False),
        ('["2023", 3]', "12", True),
        ('["20??", "!2025"]', "12", False),
        ('"!Notes"', "123", False),
    ],
)
def test_sheets_by_list_and_pattern(tmp_path, sheet, grades, is_warned):
    result = take_source(tmp_path, "inspections", BOOK, f"sheet = {sheet}", name="a.xlsx")
    assert "".join(result.column("inspections", "condition")) == grades
    assert ("'2025' also fits" in result.text("warning")) == bool(result.of("warning")) == is_warned


def test_a_sheet_per_asset_in_an_archive(tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.xlsx", xlsx({f"TX {n}": [["timestamp", "load_kw"], ["2025-01-01", n]] for n in (1, 2)}))
    result = take_source(tmp_path, "loads", packed.getvalue(), 'sheet = "TX {asset_id}"', name="a.zip")
    assert [(name, load) for name, _, load in result.loads()] == [("1", 1), ("2", 2)]


def test_messages_name_the_sheet_and_count_sources_from_one(tmp_path):
    book = xlsx({"Notes": [["Draft"]], "Plan": [*BUDGETS[:2], [2027, 2027, "much"]]})
    assert take(tmp_path, {"inputs/budgets.xlsx": book}).places("error") == [
        ("inputs/budgets.xlsx (sheet Plan)", 3, "budget")
    ]
    assert "source 1, path" in take(tmp_path, settings='[[sources]]\ntable = "sites"\npath = "no"').text("error")


@pytest.mark.parametrize(
    "finish",
    [
        lambda sheet: sheet.write_formula("D3", "=NA()", None, "#N/A"),
        lambda sheet: sheet.write("D3", "-"),
        lambda sheet: sheet.merge_range("D2:D3", 100),
    ],
)
def test_no_accident_lifts_a_limit(tmp_path, finish):
    result = take(tmp_path, {"inputs/budgets.xlsx": xlsx({"s": BUDGETS}, finish)})
    assert [row for _, row, _ in result.places("error")] == [3]


def test_a_merged_label_holds_for_each_row_and_a_failed_lookup_is_warned_of(tmp_path):
    rows = [["asset_id", "asset_class", "customers"], ["A", None, 5], ["B", None, "#N/A"]]
    result = take(tmp_path, {"inputs/assets.xlsx": xlsx({"s": rows}, lambda sheet: sheet.merge_range("C2:C3", "pole"))})
    assert result.column("assets", "asset_class") == ["pole", "pole"]
    assert "customers: has failed lookups" in result.text("warning")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sites.xlsx", xlsx({"s": [["site_id"], [871687120012345000], [871687120012345]]})),
        ("sites.csv", 'site_id\n"8,71687E+17"\n1E5\n'),
        ("sites.parquet", pa.table({"site_id": [871687120012345000.0, 5.0]})),
    ],
)
def test_a_long_id_kept_as_a_number_is_bad(tmp_path, name, content):
    result = take(tmp_path, {f"inputs/{name}": content})
    assert len(result.places("error")) == 1
    assert "lost its last digits" in result.text("error")


def test_totals_are_passed_over_but_not_a_site_of_that_name(tmp_path):
    result = take(
        tmp_path,
        budgets="starts_on,ends_on,budget\n2027,2027,5\nSubtotal 2027,,5\n2028,2028,6\nSumme aller Jahre,,11\n",
        assets="asset_id,asset_class,rated_kva\nTotal,pole,400\nTotal,,400\n",
        loads="timestamp,asset_id,load_kw\n2025-01-01,Total,3\nTotal,,3\n",
    )
    assert [result.table(name).num_rows for name in ("budgets", "assets", "loads")] == [2, 1, 1]


def test_a_joined_cell_is_empty_where_a_part_is(tmp_path):
    on = [[date(2025, 2, 3), time(11)], ["NA", "NA"], ["Unknown", "Unknown"], [date(2025, 2, 3), "Unknown"]]
    rows = [["No", "Off", "Day", "Time", "Why"], *([n, "2025-02-03 10:00", *end, "Tree"] for n, end in enumerate(on))]
    columns = (
        'columns = { incident_id = "No", started_at = "Off", ended_at = ["Day", "Time"], cause = ["Why", "Time"] }'
    )
    result = take_source(tmp_path, "incidents", xlsx({"s": rows}), columns, 'missing = ["Unknown"]', name="a.xlsx")
    assert [end and end.hour for end in result.column("incidents", "ended_at")] == [11, None, None, None]
    assert result.column("incidents", "cause")[1:] == ["Tree"] * 3


def test_a_fallback_fills_an_empty_date(tmp_path):
    text = "asset_id;asset_class;Start;Built\nA;p;25.03.1965;1964\nB;p;00.00.0000;1971\nC;p;;\n"
    result = take_source(tmp_path, "assets", text, 'columns.installed_on = "Start"', 'fallback.installed_on = "Built"')
    assert result.column("assets", "installed_on") == [date(1965, 3, 25), date(1971, 1, 1), None]
