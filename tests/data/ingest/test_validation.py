import random
from collections import defaultdict

import pytest

from tests.data.ingest.support import ASSETS, CLASSES, LENIENT, LOAD_HEADER, take

EVENTS = "asset_id,date,event\n"


def hourly(count, asset="T1", load=100):
    return "".join(f"{asset},2025-01-{1 + hour // 24:02} {hour % 24:02}:00,{load}\n" for hour in range(count))


def test_every_fault_is_reported_at_once_with_its_place(tmp_path):
    assets = "Register\n\n" + ASSETS + "T3,pole,someday,-5\n,pole,2000,1\nT1,pole,1991,400\n"
    events = EVENTS + "T2,1999-01-01,repair\nt2,2010-01-01,failure\nT3,2010-01-01,repair\nT2,2011-01-01,melted\n"
    result = take(tmp_path, assets=assets, events=events, budgets="starts_on\n2026-01-01\n")
    found = {(file.removeprefix("inputs/"), row, column) for file, row, column in result.places("error")}
    assert found == {
        *(("assets.csv", 4, "asset_id"), ("assets.csv", 8, "asset_id"), ("assets.csv", 7, "asset_id")),
        *(("assets.csv", 6, "installed_on"), ("assets.csv", 6, "rated_kva")),
        *(("events.csv", 3, "asset_id"), ("events.csv", 5, "event")),
    }
    assert "did you mean 'T2'?" in result.text("error")
    assert "inputs/budgets.csv, ends_on: is missing" in result.text("error")


def test_a_misspelt_header_is_named_as_the_files_own(tmp_path):
    result = take(tmp_path, assets=ASSETS.replace("installed_on", "instaled_on").replace("_class", "_clas"))
    assert "asset_class: is missing; if it is the file's 'asset_clas', rename that; else add" in result.text("error")
    assert "'instaled_on', which is not read as installed_on" in result.text("warning")


def test_nothing_happens_after_the_end_of_life(tmp_path):
    events = EVENTS + "T1,2012-01-01,failure\nT1,2010-01-01,retirement\nT1,2010-01-01,failure\nT1,2009-01-01,repair\n"
    inspections = "asset_id,date,condition\nT1,2010-01-01,good\nT1,2010-01-02,good\nT2,1999-01-01,good\n"
    result = take(tmp_path, assets=ASSETS, events=events, inspections=inspections)
    assert [(file[7:-4], row) for file, row, _ in result.places("error")] == [("events", 2)]
    assert result.places("rejected") == [("inputs/inspections.csv", 3, "date")]


def test_a_declared_rule_is_applied(tmp_path):
    result = take(tmp_path, lifetimes="asset_class,age_years,failed,entry_age_years\npole,3,1,2\npole,3,1,4\n")
    assert result.places("error") == [("inputs/lifetimes.csv", 3, "entry_age_years")]


def test_a_log_may_lose_one_row_in_a_hundred_and_no_more(tmp_path):
    result = take(tmp_path, settings=CLASSES, assets=ASSETS, loads=LOAD_HEADER + hourly(99) + "T1,2025-02-01,high\n")
    assert len(result.loads()) == 99
    assert result.places("rejected") == [("inputs/loads.csv", 101, "load_kw")]
    assert [each.message[:28] for each in result.of("warning")] == ["1 of 100 rows (1%) were reje"]
    refused = take(tmp_path, loads=LOAD_HEADER + hourly(98) + "T1,2025-02-01,high\n")
    assert "max_rejected_share" in refused.text("error")


def test_another_table_may_lose_none_unless_the_user_says_so(tmp_path):
    assets = ASSETS + "".join(f"U{number},pole,2000,1\n" for number in range(200)) + "T3,pole,never,1\n"
    loads = LOAD_HEADER + hourly(2) + hourly(1, "T3")
    assert take(tmp_path, settings=LENIENT, assets=assets, loads=loads).places("error") == [
        ("inputs/assets.csv", 204, "installed_on")
    ]
    allowed = take(tmp_path, settings=LENIENT + "[ingest.tables.assets]\nmax_rejected_share = 0.01")
    assert (allowed.table("assets").num_rows, len(allowed.loads()), len(allowed.of("rejected"))) == (202, 2, 1)
    assert "rows of T3, whose own row in assets was rejected" in allowed.text("warning")
    assert "did you mean 'assets'" in take(tmp_path, settings="[ingest.tables.asset]").text("error")


def test_rejected_rows_are_all_counted_but_not_all_listed(tmp_path):
    result = take(tmp_path, settings=LENIENT, loads=LOAD_HEADER + hourly(1) + "T1,never,1\n" * 1500)
    assert len(result.of("rejected")) == 1000
    assert "1,500 of 1,501" in result.text("warning")


def test_an_empty_reading_is_a_gap(tmp_path):
    result = take(tmp_path, loads=LOAD_HEADER + hourly(1) + "T1,2025-02-01,\nT1,2025-02-02,NaN\nT1,2025-02-03,n/a\n")
    assert len(result.loads()) == 1
    assert [(each.severity, each.message) for each in result.inputs.problems] == [
        ("info", "has 3 empty readings, taken as gaps")
    ]


def test_load_in_the_wrong_unit(tmp_path):
    assert "suggests a wrong unit" in take(tmp_path, assets=ASSETS, loads=LOAD_HEADER + hourly(3, load=-200_000)).text(
        "error"
    )
    assert "load_mw" in take(tmp_path, loads=LOAD_HEADER + hourly(3, load=0.2)).text("warning")


def test_loads_may_name_a_position_and_a_spike_is_taken_out(tmp_path, small_batches):
    assets = "asset_id,asset_class,installed_on,position_id,rated_kva\nA,pole,1990,P,100\nB,pole,2000,P,400\n"
    loads = LOAD_HEADER + hourly(50, "P", 1200) + "P,2025-03-01,4001\nQ,2025-03-01,1\nA,2025-03-01,inf\n"
    result = take(tmp_path, settings=LENIENT, assets=assets, loads=loads)
    assert len(result.loads()) == 50
    assert [place[1:] for place in result.places("rejected")] == [(52, "load_kw"), (53, "asset_id"), (54, "load_kw")]


def test_exact_duplicates_collapse_but_identical_lifetimes_are_distinct_units(tmp_path):
    lifetimes = "asset_class,age_years,failed\npole,30,1\npole,30,1\n"
    result = take(
        tmp_path, assets=ASSETS + "T1 ,POLE,1990,400.0\n", loads=LOAD_HEADER + hourly(3) * 2, lifetimes=lifetimes
    )
    assert [result.table(name).num_rows for name in ("assets", "loads", "lifetimes")] == [2, 3, 2]
    assert "would count twice" in take(tmp_path, {"inputs/lifetimes/copy.csv": lifetimes}).text("error")


def test_the_last_row_of_an_incident_counts(tmp_path):
    result = take(tmp_path, incidents="incident_id,started_at,customers\n1,2025-01-01,5\n1,2025-01-01,9\n")
    assert result.column("incidents", "customers") == [9]


def test_two_registers_that_disagree_are_refused(tmp_path):
    result = take(tmp_path, {"inputs/assets/a.csv": ASSETS, "inputs/assets/b.csv": ASSETS.replace("250", "630")})
    assert "see inputs/assets/b.csv row 3" in result.text("error")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("table", "header"), [("loads", LOAD_HEADER), ("ambient", "site_id,timestamp,temperature_c\n")]
)
def test_repeated_keys_end_as_a_plain_replay_of_the_files_would(tmp_path, small_batches, seed, table, header):
    chance = random.Random(seed)
    files, expected, conflicts = {}, {}, 0
    for number in (8, 9, 10):
        rows = [
            (chance.choice("ABC"), chance.randrange(24), chance.randrange(2)) for _ in range(chance.choice([5, 60]))
        ]
        rows = sorted(rows) if seed % 2 else rows
        files[f"inputs/{table}/day{number}.csv"] = header + "".join(
            f"{a},2025-01-01 {h:02}:00,{v}\n" for a, h, v in rows
        )
        by_key = defaultdict(list)
        for series, hour, value in rows:
            by_key[series, hour].append(value)
        expected |= {key: values[0] for key, values in by_key.items() if len(set(values)) == 1}
        conflicts += sum(len(values) for values in by_key.values() if len(set(values)) > 1)
    result = take(tmp_path, files, LENIENT)
    stored = zip(*(result.column(table, name) for name in header.strip().split(",")), strict=True)
    assert sorted(((series, time.hour), value) for series, time, value in stored) == sorted(expected.items())
    assert len(result.of("rejected")) == conflicts


def test_categories_get_one_spelling_in_all_tables(tmp_path):
    result = take(
        tmp_path,
        settings='[classes."Pole Top"]\nconditions = ["Good", "Watch"]\n' + LENIENT,
        assets="asset_id,asset_class,installed_on\nA, POLE  top,2000\nB,Pad,2000\nC,Pad,2000\nD,PAD,2000\n",
        lifetimes="asset_class,age_years,failed\npad,3,1\npole top,3,1\n",
        inspections="asset_id,date,condition\nA,2020-01-01,WATCH \nA,2021-01-01,poor\nB,2021-01-01,poor\n",
    )
    assert result.column("assets", "asset_class") == ["Pole Top", "Pad", "Pad", "Pad"]
    assert result.column("lifetimes", "asset_class") == ["Pad", "Pole Top"]
    assert result.column("inspections", "condition") == ["Watch", "poor"]
    assert result.places("rejected") == [("inputs/inspections.csv", 3, "condition")]


def test_a_class_on_one_side_only_is_a_warning(tmp_path):
    warnings = take(tmp_path, settings="[classes.poles]", assets=ASSETS).text("warning")
    assert "no class 'pole'; did you mean 'poles'?" in warnings
    assert "no asset is of the class 'poles'" in warnings


COVARIATES = (
    "asset_class;age_years;failed;Water (ppm);Maker;serial;pHCl\n"
    "pole;1,5;1;1.200;ABB;007;1\npole;2;1;NA;abb ;008;2\npole;3;0;7,5;ABB;019;<5\n"
)


def test_covariates_are_numbers_where_the_file_has_numbers(tmp_path):
    result = take(tmp_path, lifetimes=COVARIATES)
    assert result.table("lifetimes").select(["water_ppm", "maker", "serial", "phcl"]).to_pydict() == {
        "water_ppm": [1200, None, 7.5],
        "maker": ["ABB"] * 3,
        "serial": ["007", "008", "019"],
        "phcl": ["1", "2", "<5"],
    }
    assert result.places("warning") == [("inputs/lifetimes.csv", 4, "phcl")]


def test_a_covariate_in_use_has_the_settings_spelling_and_no_stray_values(tmp_path):
    settings = '[classes.pole.hazard]\ncovariates = ["pHCl"]'
    assert [row for _, row, _ in take(tmp_path, settings=settings, lifetimes=COVARIATES).places("error")] == [4]
    assert take(tmp_path, lifetimes=COVARIATES.replace("<5", "5")).column("lifetimes", "pHCl") == [1, 2, 5]


@pytest.mark.parametrize("header", ["rated_kw", "rating_kva", "Ratd kVA", "rated"])
def test_a_header_that_is_nearly_a_column_is_pointed_out(tmp_path, header):
    assert f"'{header}', which is not read as rated_kva" in take(
        tmp_path, assets=ASSETS.replace("rated_kva", header)
    ).text("warning")


def test_a_column_named_twice_is_refused(tmp_path):
    assert "2 columns named" in take(tmp_path, sites="site_id,latitude,Latitude \nS,1,2\n").text("error")


@pytest.mark.parametrize("name", ["event.csv", "events.old.csv", "events 2025.xlsx", "evnts/a.csv", "events.pdf"])
def test_a_file_that_is_nearly_a_table_is_pointed_out(tmp_path, name):
    result = take(tmp_path, {f"inputs/{name}": EVENTS + "T1,2020-01-01,failure\n"})
    assert "is not read" in result.text("warning")
    assert not result.inputs.tables


def test_templates_count_as_absent_and_a_name_may_be_in_any_case(tmp_path):
    files = {"inputs/Assets.CSV": ASSETS, "inputs/~$assets.xlsx": "lock", "inputs/loads/README.txt": "Put them here."}
    result = take(tmp_path, files, CLASSES, events=EVENTS, sites="site_id\n,\n\n")
    assert (list(result.inputs.tables), result.inputs.problems) == (["assets"], [])
    assert "is empty" in take(tmp_path, budgets="").text("warning")


def test_a_quirk_of_many_files_is_one_warning(tmp_path):
    files = {
        f"inputs/loads/{day}.csv": f"asset_id,timestamp,load_kw,reactive\nA,2025-01-0{day},1,1\n" for day in range(1, 9)
    }
    (warning,) = take(tmp_path, files).of("warning")
    assert warning.message.endswith("inputs/loads/6.csv and 2 more)")


def test_a_placeholder_for_the_installation_date_is_pointed_out(tmp_path):
    result = take(tmp_path, settings=CLASSES, assets=ASSETS.replace("2000-06-15", "1900-01-01"))
    assert result.places("warning") == [("inputs/assets.csv", 3, "installed_on")]
