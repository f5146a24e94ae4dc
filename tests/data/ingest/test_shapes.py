"""What a `[[sources]]` entry can do."""

import pyarrow as pa
import pytest

from tests.data.ingest.support import ASSETS, CLASSES, LOAD_HEADER, take, take_source

T1 = 'constants = { asset_id = "T1" }'


def test_mapping_constants_and_a_sibling_unit(tmp_path):
    columns = 'columns = { timestamp = "datetime", load_mw = "demand_MW" }'
    result = take_source(tmp_path, "loads", " DateTime ,Demand MW\n2025-01-01 00:30,2.01\n", columns, T1)
    assert result.loads() == [("T1", "2025-01-01 00:30", 2010)]


def test_a_sibling_fills_the_rows_that_lack_the_column_and_must_agree_in_the_others(tmp_path):
    text = "asset_id,asset_class,installed_on,rated_kva,rated_mva\nA,pole,2000,400,\nB,pole,2000,,40\n"
    assert take(tmp_path, assets=text).column("assets", "rated_kva") == [400, 40_000]
    assert take(tmp_path, assets=text + "C,pole,2000,40,40\n").places("error") == [
        ("inputs/assets.csv", 4, "rated_kva")
    ]


def test_a_column_per_asset(tmp_path):
    text = "Export\n\ntime,007,41_10_1,total\n2025-01-01 01:00,1,2.5,9\n2025-01-01 02:00,,4,9\n"
    result = take_source(
        tmp_path,
        "loads",
        text,
        'shape = "wide"',
        'columns = { timestamp = "time" }',
        'value = "load_mw"',
        'value_columns = ["007", "41*"]',
    )
    assert result.loads() == [
        ("007", "2025-01-01 01:00", 1000),
        ("41_10_1", "2025-01-01 01:00", 2500),
        ("41_10_1", "2025-01-01 02:00", 4000),
    ]
    assert "1 empty reading," in result.text("info")


def test_a_column_per_site_of_mixed_types(tmp_path):
    content = pa.table({"timestamp": ["2025-01-01"], "north": [1.234], "south": ["2,5"], "east": [3]})
    values = 'values = { site_id = { north = "N" } }'
    result = take_source(tmp_path, "ambient", content, 'shape = "wide"', values, name="weather.parquet")
    assert result.column("ambient", "site_id") == ["N", "east", "south"]
    assert result.column("ambient", "temperature_c") == [1.234, 3, 2.5]


@pytest.mark.parametrize(
    ("labels", "setting"),
    [
        ("12:00,24:00", ""),
        ("12:00,00:00", ""),
        ("00:00-12:00,12:00-00:00", ""),
        ("HE12,HE24", ""),
        ("1,2", "interval_min = 720"),
        ("0:00,12:00", 'timestamp_marks = "start"'),
    ],
)
def test_a_day_per_row(tmp_path, labels, setting):
    text = f"Date,unit,{labels}\n01MAY2020,kW,1,2\n02MAY2020,kW,3,4\n"
    result = take_source(tmp_path, "loads", text, 'shape = "day_per_row"', T1, setting)
    times = ["2020-05-01 12:00", "2020-05-02 00:00", "2020-05-02 12:00", "2020-05-03 00:00"]
    assert result.loads() == [("T1", time, load) for load, time in enumerate(times, 1)]
    assert not result.of("warning")


@pytest.mark.parametrize(("hours", "setting"), [((23, 24), ""), (("22:00", "23:00"), 'timestamp_marks = "start"')])
def test_date_and_hour_in_separate_columns(tmp_path, hours, setting):
    text = "Day,Hr,load_kw\n" + "".join(f"2025-01-31T00:00:00+01:00,{hour},5\n" for hour in hours)
    result = take_source(tmp_path, "loads", text, 'columns = { date = "Day", hour = "Hr" }', T1, setting)
    assert [time for _, time, _ in result.loads()] == ["2025-01-31 23:00", "2025-02-01 00:00"]


def test_each_asset_is_shifted_by_its_own_interval(tmp_path):
    starts = {"A": ["00:00", "00:15", "00:30", "02:00"], "B": ["00:00", "01:00"], "C": ["00:00"]}
    text = LOAD_HEADER + "".join(f"{asset},2025-01-01 {start},1\n" for asset in starts for start in starts[asset])
    loads = take_source(tmp_path, "loads", text, 'timestamp_marks = "start"').loads()
    assert [time[-5:] for _, time, _ in loads] == ["00:15", "00:30", "00:45", "02:15", "01:00", "02:00", "00:15"]


def test_a_single_start_needs_the_interval(tmp_path):
    arguments = tmp_path, "loads", f"{LOAD_HEADER}A,2025-01-01 00:00,1\n", 'timestamp_marks = "start"'
    assert "`interval_min`" in take_source(*arguments).text("error")
    assert take_source(*arguments, "interval_min = 10").loads() == [("A", "2025-01-01 00:10", 1)]


def test_values_are_mapped_and_rows_filtered(tmp_path):
    text = "Unit,When,Status,Region\nT1,2010-01-01,FAILED ,n\nT1,2005-01-01,Oiled,N\nT1,junk,Seen,N\nT9,junk,?,S\n"
    result = take_source(
        tmp_path,
        "events",
        text,
        'columns = { asset_id = "Unit", date = "When", event = "Status" }',
        'values = { event = { Failed = "failure", "*" = "maintenance" } }',
        'filter = { Region = "N" }',
        'exclude = { event = ["seen"] }',
    )
    assert result.column("events", "event") == ["maintenance", "failure"]


def test_where_selects_on_converted_values_and_hides_no_bad_row(tmp_path):
    text = LOAD_HEADER + "A,2024-12-31 23:00,junk\nA,2025-01-01 00:30,2\n"
    settings = "where = \"timestamp >= '2025-01-01'\"", 'timezone = "Europe/Paris"'
    assert take_source(tmp_path, "loads", text, *settings).loads() == [("A", "2024-12-31 23:30", 2)]
    assert take_source(tmp_path, "loads", text + "A,junk,3\n", *settings).places("error") == [
        ("export.csv", 4, "timestamp")
    ]
    assert "`where` fails" in take_source(tmp_path, "loads", text, 'where = "region = 1"').text("error")


def test_scale_and_markers_of_missing_values(tmp_path):
    text = "1,2025-01-01 00:15,2.5\n1,2025-01-01 00:30,-9999.0\n"
    columns = 'columns = { asset_id = "1", timestamp = "2", load_kw = "3" }'
    for scale in ("4", "{ load_kw = 4 }"):
        result = take_source(
            tmp_path, "loads", text, "header_row = 0", columns, f"scale = {scale}", "missing = [-9999]"
        )
        assert result.loads() == [("1", "2025-01-01 00:15", 10)]


def test_a_file_in_inputs_that_a_source_names_is_read_once(tmp_path):
    source = '[[sources]]\ntable = "lifetimes"\npath = "inputs/lifetimes.csv"\nconstants = { asset_class = "pole" }'
    assert take(tmp_path, settings=source, lifetimes="age_years,failed\n3,1\n").table("lifetimes").num_rows == 1


@pytest.mark.parametrize(
    ("table", "setting", "expected"),
    [
        ("asets", "", "did you mean 'assets'?"),
        ("assets", 'format = "exel"', "did you mean 'excel'?"),
        ("assets", 'columns = { installed_on = "instaled_on" }', "did you mean 'installed_on'?"),
        ("assets", "scale = { rated_kvaa = 2 }", "did you mean 'rated_kva'?"),
        ("assets", 'values = { asset_clas = { a = "b" } }', "did you mean 'asset_class'?"),
        ("assets", "scale = 2", "which column"),
        ("assets", 'date_format = "DD/MM/YYYY"', "%d/%m/%Y"),
        ("assets", 'encoding = "ansii"', "no encoding"),
        ("assets", 'url = "sqlite:///a.db"', "either `path`"),
        ("assets", "header_row = 9", "`header_row`"),
        ("loads", 'columns = { when = "timestamp" }', "our name on the left"),
        ("loads", 'value = "load_mw"', "add `shape`"),
        ("events", 'shape = "day_per_row"', "cannot be given in this shape"),
    ],
)
def test_a_wrong_source_is_explained(tmp_path, table, setting, expected):
    assert expected in take_source(tmp_path, table, ASSETS, setting, top=CLASSES).text("error")


def test_a_path_that_matches_nothing_is_an_error(tmp_path):
    assert "no file matches" in take(tmp_path, settings='[[sources]]\ntable = "loads"\npath = "x/*.csv"').text("error")


def test_a_field_of_the_path_fills_a_column(tmp_path):
    files = {f"meters/2025/{name}_jan.csv": "timestamp,load_kw\n2025-01-01,1\n" for name in ("007", "41_10_1")}
    result = take(tmp_path, files, '[[sources]]\ntable = "loads"\npath = "meters/**/{asset_id}_jan.csv"')
    assert [asset for asset, *_ in result.loads()] == ["007", "41_10_1"]
    hive = {"lake/id=A/part-0.parquet": pa.table({"timestamp": ["2025-01-01"], "load_kw": [1]})}
    assert take(tmp_path, hive, '[[sources]]\ntable = "loads"\npath = "lake/id={asset_id}"').loads()[0][0] == "A"


def test_columns_are_joined(tmp_path):
    columns = 'columns = { started_at = ["Day", "Off"], ended_at = ["Day", "On"] }'
    result = take_source(tmp_path, "incidents", "incident_id,Day,Off,On\n1,31.01.2025,9:05,\n", columns)
    assert [str(result.column("incidents", name)[0]) for name in ("started_at", "ended_at")] == [
        "2025-01-31 09:05:00+00:00",
        "None",
    ]


def test_a_timestamp_that_is_only_the_date_takes_the_mapped_time(tmp_path):
    result = take_source(
        tmp_path, "loads", "a,b,load_kw\n2025-01-01,9:30,1\n", T1, 'columns = { timestamp = "a", time = "b" }'
    )
    assert result.loads() == [("T1", "2025-01-01 09:30", 1)]


def test_a_wide_frame_as_pandas_writes_it(tmp_path):
    result = take_source(tmp_path, "loads", ",1,2\n2025-01-01,1,2\n", 'shape = "wide"')
    assert result.loads() == [("1", "2025-01-01 00:00", 1), ("2", "2025-01-01 00:00", 2)]


def test_a_slip_in_our_own_name_does_not_pass_for_a_covariate(tmp_path):
    result = take_source(tmp_path, "assets", ASSETS.replace("rated_kva", "S"), 'columns = { rated_kvaa = "S" }')
    assert "did you mean rated_kva?" in result.text("warning")
