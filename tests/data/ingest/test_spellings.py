"""However a file is spelt, it gives exactly the result of a clean one, or is refused."""

import csv
import io
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.data.ingest.support import ASSETS, CLASSES, LOAD_HEADER, take, take_source

SETTINGS = "[classes.Pole]\n[classes.power]\n"
IDS = ["007", "41_10_1", "1E5", "NA", "Zürich-Süd", "T 1,a", 'the "old" one', "1.50", "2020-01-02"]
DATE_SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y"),
    *("%d%b%Y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y", "%a %d %b %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z"),
]
NUMBER_MARKS = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]
CASES = [str, str.upper, str.lower, str.title]

dialects = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
        "delimiter": st.sampled_from(",;\t"),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "case": st.sampled_from(CASES),
        "padding": st.sampled_from(["", " "]),
        "preamble": st.sampled_from([0, 1, 3, 200]),
        "empty_rows": st.booleans(),
        "empty_columns": st.booleans(),
        "nothing": st.sampled_from(["", "NA", "NULL", "n/a", "#N/A"]),
        "marks": st.sampled_from(NUMBER_MARKS),
        "dates": st.sampled_from(DATE_SPELLINGS),
        "truths": st.sampled_from([("no", "yes"), ("0", "1"), ("0.0", "1.0"), ("FALSE", "TRUE"), ("N", "Y")]),
    }
)
amounts = st.integers(1, 10**9).map(lambda thousandths: thousandths / 1000)


def spell(value, dialect):
    if value is None:
        return dialect["nothing"]
    if isinstance(value, bool):
        return dialect["truths"][value]
    if isinstance(value, date):
        return value.strftime(dialect["dates"])
    if isinstance(value, float):
        return f"{value:,}".translate(dict(zip(map(ord, ",."), dialect["marks"], strict=True)))
    return value if value in IDS else dialect["case"](value)


def written(rows, dialect):
    header = [dialect["case"](name) for name in rows[0]]
    lines = [header, *([spell(value, dialect) for value in row.values()] for row in rows)]
    lines = [[dialect["padding"] + cell + dialect["padding"] for cell in line] for line in lines]
    if dialect["empty_columns"]:
        lines = [["", line[0], "", *line[1:], ""] for line in lines]
    if dialect["empty_rows"]:
        lines = [[], lines[0], [""] * len(lines[0]), *lines[1:], []]
    preamble = [[f"Register; exported by Ærø Net, page {number}"] for number in range(dialect["preamble"])]
    text = io.StringIO()
    options = {"delimiter": dialect["delimiter"], "lineterminator": dialect["newline"], "quoting": dialect["quoting"]}
    csv.writer(text, **options).writerows([*preamble, *lines])
    return text.getvalue().encode(dialect["encoding"])


@pytest.mark.slow
@settings(max_examples=50)
@given(
    dialects,
    st.lists(
        st.tuples(
            st.sampled_from(["Pole", "power"]), st.dates(date(1940, 1, 1), date(2025, 1, 1)), st.none() | amounts
        ),
        min_size=len(IDS) - 1,
        max_size=len(IDS) - 1,
    ),
)
def test_a_register_survives_any_spelling(tmp_path_factory, dialect, units):
    # The first unit shows the order of day and month, and the decimal mark.
    units = [("Pole", date(1999, 12, 31), 1250.5), *units]
    rows = [
        {"asset_id": name, "asset_class": kind, "installed_on": day, "rated_kva": rating, "moisture": rating}
        for name, (kind, day, rating) in zip(IDS, units, strict=True)
    ]
    result = take(tmp_path_factory.mktemp("fleet"), {"inputs/assets.csv": written(rows, dialect)}, SETTINGS)
    assert result.table("assets").select(list(rows[0])).to_pylist() == sorted(rows, key=lambda row: row["asset_id"])


@given(dialects, st.lists(st.tuples(st.integers(0, 999), st.booleans()), max_size=5))
def test_lifetimes_survive_any_spelling(tmp_path_factory, dialect, lives):
    rows = [
        {"asset_class": "Pole", "age_years": tenths / 10, "failed": failed} for tenths, failed in [(5, True), *lives]
    ]
    result = take(tmp_path_factory.mktemp("fleet"), {"inputs/lifetimes.csv": written(rows, dialect)}, SETTINGS)
    assert result.table("lifetimes").select(list(rows[0])).to_pylist() == rows


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("São João", "cp1252"), ("Århus Ø", "cp1252"), ("L’Haÿ", "cp1252"), ("Łódź Północ", "cp1250")),  # noqa: RUF001
        *(("Plzeň Křimice", "cp1250"), ("Şişli Dağıtım", "cp1254"), ("Подстанция Северная", "cp1251")),  # noqa: RUF001
        *(("Υποσταθμός Αθήνα", "cp1253"), ("変電所東京", "cp932"), ("北京朝阳变电站", "gbk")),
        ("Genève Tromsø", "cp1252"),
    ],
)
def test_a_code_page_is_recognised_and_named(tmp_path, name, encoding):
    result = take(tmp_path, {"inputs/sites.csv": f"site_id,latitude\n{name},1.5\n".encode(encoding)})
    assert result.column("sites", "site_id") == [name]
    assert f"read as {encoding}" in result.text("info") + result.text("warning")


def test_a_code_page_that_only_shows_late_in_a_file(tmp_path, small_batches):
    text = "site_id\n" + "".join(f"S{number}\n" for number in range(200)) + "Süd\n"
    assert take(tmp_path, {"inputs/sites.csv": text.encode("cp1252")}).column("sites", "site_id")[-1] == "Süd"


def test_a_given_encoding_counts(tmp_path):
    result = take_source(tmp_path, "sites", "site_id\nPlzeň\n".encode("cp1250"), 'encoding = "cp1250"')
    assert result.column("sites", "site_id") == ["Plzeň"]


def test_a_stray_byte_is_warned_of_and_many_are_refused(tmp_path):
    content = "site_id\nZürich Süd\nKöln\n".encode() + "Århus\n".encode("cp1252")
    result = take(tmp_path, {"inputs/sites.csv": content})
    assert result.column("sites", "site_id") == ["Köln", "Zürich Süd", "Århus"]
    assert "in line 4" in result.text("warning")
    many = b"\xef\xbb\xbf" + content + "Århus\n".encode("cp1252") * 30
    assert "is not utf-8 text in line 4" in take(tmp_path, {"inputs/sites.csv": many}).text("error")
    damaged = take(tmp_path, {"inputs/sites.csv": b"site_id,latitude\nS1,1\x002\nS2,12\n"})
    assert damaged.places("error") == [("inputs/sites.csv", 2, "latitude")]


def register(*cells, column="rated_kva", delimiter=","):
    lines = [f'T{number},pole,2000-01-01,"{cell}"' for number, cell in enumerate(cells)]
    header = f"asset_id,asset_class,installed_on,{column}"
    return "\n".join(line.replace(",", delimiter, 3) for line in [header, *lines])


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,234", "400"], ",", None),
        (["1,234", "400"], ";", None),
        (["1.234", "400"], ";", None),
        (["1.234", "1,234"], ",", None),
        (["1.234", "400"], ",", [1.234, 400]),
        (["1.234", "0.400"], ";", [1.234, 0.4]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1,234", "1,000,000"], ",", [1234, 1e6]),
        (["1,5E3", "+2"], ";", [1500, 2]),
    ],
)
def test_a_separator_is_settled_by_its_column_or_refused(tmp_path, cells, delimiter, expected):
    result = take(tmp_path, assets=register(*cells, delimiter=delimiter))
    if expected:
        assert result.column("assets", "rated_kva") == expected
    else:
        assert 'decimal = "."' in result.text("error")


@pytest.mark.parametrize(("mark", "expected"), [(".", 1234), (",", 1.234)])
def test_the_decimal_setting_settles_it(tmp_path, mark, expected):
    result = take_source(tmp_path, "assets", register("1,234"), f'decimal = "{mark}"')
    assert result.column("assets", "rated_kva") == [expected]


def test_a_point_is_never_dropped_from_a_number_that_has_no_thousands(tmp_path):
    result = take_source(tmp_path, "assets", register("1.5"), 'decimal = ","')
    assert result.places("error") == [("export.csv", 2, "rated_kva")]


def test_another_column_settles_it_and_a_count_has_no_decimals(tmp_path):
    text = "asset_id;asset_class;installed_on;rated_kva;failure_cost\nT1;pole;2000;1.000;99,5\n"
    assert take(tmp_path, assets=text).column("assets", "rated_kva") == [1000]
    assert take(tmp_path, assets=register("1,234", column="customers")).column("assets", "customers") == [1234]


def test_evidence_at_the_end_of_a_long_file_counts_for_its_start(tmp_path, small_batches):
    lines = [f"T1;01/02/2025 00:{minute:02};1.{minute:03}" for minute in range(60)]
    text = "\n".join(["asset_id;timestamp;load_kw", *lines, "T1;01/13/2025 00:00;2,5"])
    loads = take(tmp_path, loads=text).loads()
    assert (loads[1], loads[-1], len(loads)) == (("T1", "2025-01-02 00:01", 1001), ("T1", "2025-01-13 00:00", 2.5), 61)


def installed(*cells):
    return "asset_id,asset_class,installed_on\n" + "".join(f'T{n},pole,"{cell}"\n' for n, cell in enumerate(cells))


def test_dates_that_fit_both_orders_are_refused_until_the_format_is_given(tmp_path):
    text = installed("01/02/2003", "04/05/2006")
    assert "date_format" in take_source(tmp_path, "assets", text).text("error")
    for setting, month in (("day-first", 2), ("month-first", 1), ("%m/%d/%Y", 1), ("%d/%m/%Y %H:%M", 2)):
        result = take_source(tmp_path, "assets", text, f'date_format = "{setting}"')
        assert result.column("assets", "installed_on")[0] == date(2003, month, 3 - month)


def test_dates_in_both_orders_are_refused(tmp_path):
    assert "'13/02/2003' has its day first" in take(tmp_path, assets=installed("13/02/2003", "02/13/2003")).text(
        "error"
    )


@pytest.mark.parametrize(
    ("cell", "date_format", "expected"),
    [
        ("1958", None, date(1958, 1, 1)),
        ("1958.0", None, date(1958, 1, 1)),
        ("03/1958", None, date(1958, 3, 1)),
        ("01/01/1958", None, date(1958, 1, 1)),
        ("15-Mar-58", None, date(1958, 3, 15)),
        ("3. März 2001", None, date(2001, 3, 3)),
        ("March 3rd, 2001", None, date(2001, 3, 3)),
        ("2001-03-02T23:00:00Z", None, date(2001, 3, 3)),
        ("36953", "excel", date(2001, 3, 3)),
        ("2001-04-03", "%Y-%d-%m", date(2001, 3, 4)),
        ("01-03-04", "%y-%m-%d", date(2001, 3, 4)),
        *((cell, None, None) for cell in ("369530", "01-03-04", "2001-02-30", "2001-00-00", "1066", "2205-01-01")),
    ],
)
def test_installation_dates(tmp_path, cell, date_format, expected):
    setting = f'date_format = "{date_format}"' if date_format else ""
    result = take_source(tmp_path, "assets", installed(cell), setting, top='timezone = "Europe/Berlin"')
    if expected:
        assert result.column("assets", "installed_on") == [expected]
    else:
        assert result.places("error") == [("export.csv", 2, "installed_on")]


def test_a_bare_year_is_no_date_of_an_event(tmp_path):
    result = take(tmp_path, assets=ASSETS, events="asset_id,date,event\nT1,2010,failure\n")
    assert result.places("error") == [("inputs/events.csv", 2, "date")]


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-14 13:30", "2025-03-14T13:30:00.000Z", "2025-03-14 15:30:00+02:00", "2025-03-14 08:00 -0530"),
        *("3/14/2025 1:30 PM", "14.03.2025 13.30", "14MAR2025:13:30:00", "202503141330", "2025-03-14 13:30:00 UTC"),
    ],
)
def test_timestamps(tmp_path, cell):
    assert take(tmp_path, loads=f"{LOAD_HEADER}T1,{cell},5\n").loads() == [("T1", "2025-03-14 13:30", 5)]


def test_midnight_as_24_and_unix_time(tmp_path):
    expected = [("T1", "2025-01-01 00:00", 5)]
    assert take_source(tmp_path, "loads", f"{LOAD_HEADER}T1,2024-12-31 24:00,5\n").loads() == expected
    unix = take_source(
        tmp_path, "loads", f"{LOAD_HEADER}T1,1735689600,5", 'date_format = "unix"', 'timezone = "Asia/Tokyo"'
    )
    assert unix.loads() == expected


def test_na_in_an_optional_id_is_empty_unless_it_names_something(tmp_path):
    assets = "asset_id,asset_class,installed_on,site_id,bank_id\nNA,pole,2000,NA,NA\n"
    row = take(tmp_path, settings=CLASSES, assets=assets, sites="site_id\nNA\n").table("assets").to_pylist()[0]
    assert (row["asset_id"], row["site_id"], row["bank_id"]) == ("NA", "NA", None)


def test_a_list_in_an_extra_column_does_not_turn_points_into_thousands(tmp_path):
    text = 'asset_id,asset_class,installed_on,rated_mva,feeders\nT1,pole,2000,1.250,"1,2"\n'
    assert 'decimal = "."' in take(tmp_path, assets=text).text("error")


@pytest.mark.parametrize("cell", ["-2.5", "\u22122.5", "(2.5)", "2.5-"])
def test_negative_numbers(tmp_path, cell):
    assert take(tmp_path, loads=f"{LOAD_HEADER}T1,2025-01-01,{cell}\n").column("loads", "load_kw") == [-2.5]
