"""Units in headers, rows and cells; and loads as energy, apparent power or current."""

import math

import pytest

from tests.data.ingest.support import CLASSES, take, take_source, xlsx

T1 = 'constants = { asset_id = "T1" }'
TIMES = ("2025-06-02 00:15", "2025-06-02 00:30")


def meter(header, cells, units_row=""):
    return f"timestamp,{header}\n{units_row}" + "".join(f"{time},{cells}\n" for time in TIMES)


def powers(result):
    row = result.table("loads").to_pylist()[0]
    return row["load_kw"], row["reactive_kvar"]


@pytest.mark.parametrize(
    ("header", "cells", "units_row", "more"),
    [
        ("P (MW)", "0.2", "", ""),
        ("P [W]", "200000", "", ""),
        ("MW Inst", "0.2", "", ""),
        ("P", "0.2", ",MW\n", ""),
        ("P", "0.2", "dd.mm.yyyy,[MW]\n", ""),
        ("P", "0.2", "\nUTC+1,MW\n", ""),
        ("LoadMW", "0.2", "", ""),
        ("Current load", "200", ",-\n", ""),
        ("P", "\uff12\uff10\uff10", "", ""),
        ("P", "0.2 MW", "", ""),
        ("P,Einheit", "0.2,MW", "", ""),
        ("P (kWh)", "50", "", ""),
        ("P (MWh)", "0.05", "", "interval_min = 15"),
        ("P (MW)", "0.2", "", "scale = 1000"),
        ("P (MW)", "-0.2", "", "scale = -1"),
        ("P (kWh)", "50", "", "scale = 4"),
        ("P (MW)", "200", "", 'units = { load_kw = "kW" }'),
        ("Phase A", "200", "", ""),
        ("Load (15 min)", "200", "", ""),
    ],
)
def test_a_stated_unit_is_converted_once(tmp_path, header, cells, units_row, more):
    columns = f'columns = {{ load_kw = "{header.split(",")[0]}" }}'
    result = take_source(tmp_path, "loads", meter(header, cells, units_row), T1, columns, more)
    assert [load for *_, load in result.loads()] == [200, 200]
    assert not result.of("warning")


@pytest.mark.parametrize(
    ("header", "cells", "units_row", "right"),
    [
        ("I (A)", "5", "", "current_a"),
        ("I", "5", ",A\n", "current_a"),
        ("I_A", "5", "", "current_a"),
        ("Strom L1", "5", "", "current_a"),
        ("I", "5 A", "", "current_a"),
        ("S,unit", "5,MVA", "", "load_mva"),
        ("Q kvar", "5", "", "reactive_kvar"),
        ("Loading (%)", "5", "", "another column"),
    ],
)
def test_another_quantity_is_refused_with_the_right_column(tmp_path, header, cells, units_row, right):
    columns = f'columns = {{ load_kw = "{header.split(",")[0]}" }}'
    assert right in take_source(tmp_path, "loads", meter(header, cells, units_row), T1, columns, "scale = 1").text(
        "error"
    )


def test_a_scale_that_is_not_the_conversion_is_warned_of(tmp_path):
    result = take_source(tmp_path, "loads", meter("MWh", "1"), T1, 'columns = { load_kw = "MWh" }', "scale = 4")
    assert "only multiplied by its scale of 4" in result.text("warning")


@pytest.mark.parametrize(
    ("header", "cells", "reactive", "scale"),
    [
        ("kWh,kvarh", "40,30", "reactive_kvar", "4"),
        ("kWh,kvarh", "40,30", "reactive_kvar", "{ load_kw = 4 }"),
        ("P,Q", "40,30", "reactive_kvar", "4"),
        ("MW,Mvar", "0.16,0.12", "reactive_mvar", "1000"),
        ("MW,kvar", "0.16,120", "reactive_kvar", "1000"),
    ],
)
def test_reactive_power_is_scaled_with_the_load(tmp_path, header, cells, reactive, scale):
    columns = 'columns = {{ load_kw = "{}", {reactive} = "{}" }}'.format(*header.split(","), reactive=reactive)
    assert powers(take_source(tmp_path, "loads", meter(header, cells), T1, columns, f"scale = {scale}")) == (160, 120)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("load_mva", "0.2", (200, 0)),
        ("load_kw,load_kva", "160,200", (160, 120)),
        ("load_kva,reactive_kvar", "200,120", (160, 120)),
        ("current_a,voltage_kv", "100,11", (math.sqrt(3) * 1100, 0)),
        ("Current (kA),Voltage (V)", "0.1,400", (math.sqrt(3) * 40, 0)),
    ],
)
def test_apparent_power_and_current_keep_their_size(tmp_path, header, cells, expected):
    assert powers(take_source(tmp_path, "loads", meter(header, cells), T1)) == pytest.approx(expected)


def test_currents_take_the_registers_voltage_and_follow_its_changes(tmp_path):
    source = CLASSES + '[[sources]]\ntable = "loads"\npath = "a.csv"\nshape = "wide"\nvalue = "current_a"'
    files = {"a.csv": meter("P1,7", "500,10", ",A,A\n")}
    for voltage in (0.4, 0.42):
        assets = f"asset_id,asset_class,position_id,voltage_kv\nT1,pole,P1,{voltage}\n007,pole,,10\n"
        loads = {name: load for name, _, load in take(tmp_path, files, source, assets=assets).loads()}
        assert loads == pytest.approx({"P1": math.sqrt(3) * 500 * voltage, "007": math.sqrt(3) * 100})
    assert "has no voltage" in take(tmp_path, assets=assets.replace(",10", ",")).text("error")


def test_each_column_of_a_wide_file_has_its_own_unit(tmp_path):
    result = take_source(tmp_path, "loads", meter("T1 (MW),T2 [kW],Total", "0.2,30,230"), 'shape = "wide"')
    assert {name: load for name, _, load in result.loads()} == {"T1": 200, "T2": 30}


@pytest.mark.parametrize(
    ("header", "cell", "columns"),
    [
        ("temperature_f", "50", ""),
        ("Temp (°F)", "50", "temperature_c"),
        *((header, "50", "temperature_c") for header in ("TempF", "Temp°F", "Temp (°F) avg", "T (degrees Fahrenheit)")),
        ("T", "50 °F", "temperature_c"),
        ("T [K]", "283.15", "temperature_f"),
    ],
)
def test_temperatures(tmp_path, header, cell, columns):
    mapped = f'columns = {{ {columns} = "{header}" }}' if columns else ""
    assert take_source(tmp_path, "ambient", meter(header, cell), mapped).column("ambient", "temperature_c") == [10, 10]


def test_units_in_other_tables(tmp_path):
    rows = [
        ["asset_id", "asset_class", "Rating", "Span (ft)"],
        ["", "", "MVA", ""],
        ["A", "p", "20/25", 1000],
        ["B", "p", "400 kVA", 0],
    ]
    columns = 'columns = { rated_kva = "Rating", length_km = "Span (ft)" }'
    assets = take_source(tmp_path, "assets", xlsx({"s": rows}), columns, name="a.xlsx").table("assets").to_pydict()
    assert (assets["rated_kva"], assets["self_cooled_kva"]) == ([25_000, 400], [20_000, None])
    assert assets["length_km"] == [0.3048, 0]
    budgets = take(tmp_path, settings="", budgets="Year,Budget (k€)\n2027,20\n2028,€ 30\n2029,1.5 Mio €\n")
    assert budgets.column("budgets", "budget") == [20_000, 30_000, 1_500_000]
