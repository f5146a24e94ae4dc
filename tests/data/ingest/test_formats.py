import gzip
import io
import json
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest
import xlwt

from gridkeeper.data.readers import limits
from tests.data.ingest.support import ASSETS, CLASSES, LENIENT, LOAD_HEADER, take, take_source, xlsx

HEADER = ["asset_id", "asset_class", "installed_on", "rated_kva"]
ROWS = [
    ["007", "pole", date(1958, 3, 1), 1.234],
    [12, "pole", 1990, "2,5"],
    ["NA", "pole", datetime(2001, 2, 3, 4), None],
]
REGISTER = {
    "asset_id": ["007", "12", "NA"],
    "installed_on": [date(1958, 3, 1), date(1990, 1, 1), date(2001, 2, 3)],
    "rated_kva": [1.234, 2.5, None],
}


def xls(sheets):
    book, content, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for place, value in enumerate(row):
                sheet.write(number, place, value, *([dated] if isinstance(value, date) else []))
    book.save(content)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


SHEETS = {"Notes": [["Exported from the register"]], "Units": [["Register"], [], HEADER, *ROWS]}
TSV = "\n".join("\t".join(str(each or "").replace("2,5", "2.5") for each in row) for row in [HEADER, *ROWS])
RECORDS = [{name: value for name, value in zip(HEADER, row, strict=True) if value} for row in ROWS]
FILES = {
    "assets.xlsx": xlsx(SHEETS),
    "assets.xls": xls(SHEETS),
    "assets.tsv": TSV,
    "assets.XLS": TSV.encode("utf-16"),
    "assets.txt": '"A title\n' + TSV.replace("rated_kva", '"Rated\n(kVA)"'),
    "assets.tsv.gz": gzip.compress(TSV.encode("utf-16")),
    "assets.zip": zipped({"export/a.txt": TSV, "README.txt": "Units", "__MACOSX/._a.txt": "\0"}),
    "assets.xlsx.zip": zipped({"a.xlsx": xlsx(SHEETS)}),
    "assets.jsonl": "\n\n".join(json.dumps(record, default=str) for record in RECORDS),
    "assets.json": json.dumps(RECORDS, default=str, indent=1),
    "assets.parquet": pa.table(REGISTER | {"asset_class": pa.array(["POLE"] * 3).dictionary_encode()}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_register(tmp_path, name):
    result = take(tmp_path, {f"inputs/{name}": FILES[name]}, CLASSES)
    assert result.table("assets").select(list(REGISTER)).to_pydict() == REGISTER
    assert not result.of("warning")


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls", "a.parquet", "a.zip", "a.csv.gz", "a.jsonl", "a.csv"])
def test_a_broken_file_is_an_error_that_names_it(tmp_path, name):
    content = {"a.csv.gz": gzip.compress(ASSETS.encode())[:-12]}.get(name, FILES["assets.xlsx"][:300])
    assert {each.file for each in take(tmp_path, {f"inputs/assets/{name}": content}).of("error")} == {
        f"inputs/assets/{name}"
    }


def test_the_sheet_is_chosen_by_name_or_number_where_several_fit(tmp_path):
    book = xlsx({"North": [HEADER, ROWS[0]], "South": [HEADER, ROWS[1]]})
    assert "several sheets" in take_source(tmp_path, "assets", book, name="a.xlsx").text("error")
    for setting in ('sheet = "south"', "sheet = 2"):
        assert take_source(tmp_path, "assets", book, setting, name="a.xlsx").column("assets", "asset_id") == ["12"]
    assert "'South'?" in take_source(tmp_path, "assets", book, 'sheet = "Sout"', name="a.xlsx").text("error")


def test_a_failed_formula_is_not_an_empty_cell(tmp_path):
    def formulas(sheet):
        sheet.write_formula(2, 4, "=1/0", None, "#DIV/0!")
        sheet.write_formula(3, 4, "=2*200", None, 400)

    book = xlsx({"a": [[], HEADER, ROWS[0][:3], ROWS[1][:3]]}, formulas)
    assert take(tmp_path, {"inputs/assets.xlsx": book}).places("error") == [("inputs/assets.xlsx", 3, "rated_kva")]


def test_time_cells_as_the_headers_of_a_day_per_row(tmp_path):
    def headers(sheet):
        sheet.write_datetime(0, 3, time(12))
        sheet.write_number(0, 4, 1, sheet.default_date_format)

    book = xlsx({"a": [["asset_id", "date"], ["A", date(2025, 1, 1), 1.5, 2]]}, headers)
    loads = take_source(tmp_path, "loads", book, 'shape = "day_per_row"', name="a.xlsx").loads()
    assert loads == [("A", "2025-01-01 12:00", 1.5), ("A", "2025-01-02 00:00", 2)]


@pytest.mark.parametrize(
    "columns",
    [
        {"asset_id": [7], "timestamp": pa.array([datetime(2025, 1, 1, tzinfo=UTC)], pa.timestamp("ns", "Asia/Tokyo"))},
        {"asset_id": [7.0], "timestamp": pa.array([datetime(2025, 1, 1, 1)], pa.timestamp("ms"))},
        {"asset_id": pa.array(["7"], pa.large_string()), "load_kw": pa.array([0.1], pa.float32())},
        {"asset_id": [b"7"], "load_kw": [Decimal("0.10")], "reactive_kvar": [None], "tags": [["a"]]},
    ],
)
def test_typed_columns(tmp_path, columns):
    content = pa.table({"timestamp": ["2025-01-01 01:00"], "load_kw": [0.1]} | columns)
    result = take(tmp_path, {"inputs/loads.parquet": content}, 'timezone = "Europe/Paris"')
    assert result.loads() == [("7", "2025-01-01 00:00", 0.1)]


def test_each_member_of_a_zip_archive_is_a_file_of_its_own(tmp_path):
    archive = zipped({f"day{day}.csv": f"{LOAD_HEADER}A,2025-01-01,{day}\nA,never,1\n" for day in (10, 9)})
    result = take_source(tmp_path, "loads", archive, name="a.zip", top=LENIENT)
    assert result.column("loads", "load_kw") == [10]
    assert {file for file, *_ in result.places("rejected")} == {"a.zip/day9.csv", "a.zip/day10.csv"}
    assert take_source(tmp_path, "loads", archive, 'member = "*9.csv"', name="a.zip", top=LENIENT).loads()[0][2] == 9


def test_a_broken_json_line_is_a_bad_row_and_nested_keys_can_be_mapped(tmp_path):
    text = '{"meter": {"id": "A"}, "timestamp": "2025-01-01", "load_kw": 1.234}\n{"meter": \n'
    result = take_source(tmp_path, "loads", text, 'columns = { asset_id = "meter.id" }', name="a.jsonl", top=LENIENT)
    assert (result.loads(), result.places("rejected")) == ([("A", "2025-01-01 00:00", 1.234)], [("a.jsonl", 2, None)])


def test_row_numbers_are_an_editors_despite_breaks_in_cells(tmp_path, small_batches):
    rows = "".join(f'{number},2025-01-01,"tree on\nthe line, 5"" thick"\n\n' for number in range(30))
    result = take(tmp_path, settings=LENIENT, incidents=f'Log\nincident_id,started_at,cause\n{rows}x,never,5" pipe\n')
    assert set(result.column("incidents", "cause")) == {'tree on\nthe line, 5" thick'}
    assert result.places("rejected") == [("inputs/incidents.csv", 93, "started_at")]


def test_an_unclosed_quote_swallows_no_rows(tmp_path):
    for ending in ("", '3,2025-01-01,"wind"\n'):
        text = f'incident_id,started_at,cause\n1,2025-01-01,"tree\n2,2025-01-01,bird\n{ending}'
        assert "from line 2" in take(tmp_path, incidents=text).text("error")


def test_rows_of_another_width_and_joined_files(tmp_path):
    text = f"{LOAD_HEADER}A,2025-01-01,1,5\nA,2025-01-02,2,\n{LOAD_HEADER}A,2025-01-03\n\x1a"
    result = take(tmp_path, settings=LENIENT, loads=text)
    assert result.loads() == [("A", "2025-01-02 00:00", 2)]
    assert result.places("rejected") == [("inputs/loads.csv", 2, None)]
    assert "from row 5" in result.text("warning")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("long.csv", lambda: "site_id\n" + "x" * (limits.MAX_LINE_BYTES + 1)),
        ("wide.csv", lambda: "site_id" + ",x" * limits.MAX_COLUMNS),
        ("packed.csv.gz", lambda: gzip.compress(b"site_id\n" * 2**19) * 200),
        ("packed.zip", lambda: zipped({"a.csv": b"\n" * 70 * limits.MB})),
        ("far.xlsx", lambda: xlsx({"a": [["site_id"]]}, lambda sheet: sheet.write(1_000_000, 16_000, "x"))),
    ],
)
def test_a_file_past_a_limit_is_refused(tmp_path, name, content):
    assert "limit" in take(tmp_path, {f"inputs/sites/{name}": content()}).text("error")


@pytest.mark.parametrize("days", [pa.array([10**7], pa.date32()), pa.array([10**15], pa.timestamp("ms", "UTC"))])
def test_a_date_beyond_the_calendar_is_a_bad_row(tmp_path, days):
    content = pa.table({"asset_id": ["A"], "asset_class": ["pole"], "installed_on": days})
    assert take(tmp_path, {"inputs/assets.parquet": content}).places("error") == [
        ("inputs/assets.parquet", 1, "installed_on")
    ]
