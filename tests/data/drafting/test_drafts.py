"""`gridkeeper add`: what it drafts, what it leaves open, and where that leads."""

import tomllib

import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.drafting.drafts import append_entries, draft_sources
from gridkeeper.data.problems import InputError
from gridkeeper.data.workspace import Workspace
from tests.data.drafting.exports import SETTINGS, make_utility
from tests.data.ingest.support import take, write_files, xlsx
from tests.support import command_here, make_workspace, public_data, run_stages

REGISTER = "asset_id,asset_class,position_id,rated_kva\nT100,pole,P1,400\nT200,pole,P2,400\n"
HOURS = range(1, 25)


def drafted(folder, name, content, table=None):
    make_workspace(folder, "[classes.pole]", assets=REGISTER)
    write_files(folder, {name: content})
    return draft_sources(Workspace.open(folder), folder / name, table)


@pytest.mark.parametrize(
    ("content", "table", "first_row"),
    [
        (
            "ASSETNUM,INSTALLDATE,STATUS\nA7,5/31/1990,OPERATING\nA8,6/1/1990,DECOMMISSIONED\n",
            "assets",
            {"in_service": True},
        ),
        ("Objectnummer;Bouwjaar;Vermogen (MVA)\nA7;1990;0,63\n", "assets", {"rated_kva": 630}),
        ("Équipement;Date;Type d'avis\nT100;25/03/2020;Avarie\n", "events", {"event": "failure"}),
        ("wonum,ref,ACTFINISH,WORKTYPE\n1,P2,2020-03-25,PM\n", "events", {"asset_id": "T200", "event": "maintenance"}),
        ("Datum;Von;Bis;Nr;kWh\n01.02.2025;00:00;00:15;P1;10\n01.02.2025;00:15;00:30;P1;9\n", "loads", {"load_kw": 40}),
        (
            "Meter,Day,SP,Demand\n" + "".join(f"P1,2025-01-01,{n},0.2\n" for n in range(1, 49)),
            "loads",
            {"load_kw": 200},
        ),
        (f"Meter,Date,{','.join(f'HE{n}' for n in HOURS)}\nP1,2025-01-01{',90' * 24}\n", "loads", {"load_kw": 90}),
        (
            "when,T100 (MVA),T200 (MVA),note\n2025-01-01 10:00,0.3,0.2,ok\n",
            "loads",
            {"load_kw": 300, "reactive_kvar": 0},
        ),
        (
            "AssetID,Fail date,Status,Installed,Type\n"
            + "T100,2020-03-25,done,1990,repair\nT100,2021-03-25,done,1990,repair\n",
            "events",
            {"event": "repair"},
        ),
        ("Zeit;Lufttemperatur\n2025-01-01 10:00;3,5\n", "ambient", {"temperature_c": 3.5}),
        ("Aanvang;Duur (uur);Klanten\n2025-01-01 10:00;2;30\n", "incidents", {"duration_min": 120}),
        ("Trafo;Probenahme;Wasserstoff;Methan\nT100;25.03.2020;<1;12\n", "oil_tests", {"h2_ppm": 0, "ch4_ppm": 12}),
    ],
)
def test_an_export_is_recognised_and_read(tmp_path, content, table, first_row):
    (draft,) = drafted(tmp_path, "export.csv", content)
    assert (draft.entry.settings["table"], draft.entry.questions) == (table, {})
    assert first_row.items() <= draft.first_rows.to_pylist()[0].items()
    assert tomllib.loads(draft.entry.as_toml())["sources"] == [draft.entry.settings]


@pytest.mark.parametrize(
    ("content", "question"),
    [
        ("Equipment,Date,Order type\nT100,2020-03-25,ZM.2\n", "values.event.ZM.2"),
        ("Equipment,Date,Order type\nT100,01/02/2020,failure\n", "date_format"),
        ("Time,kW\n2025-01-01 10:00,5\n", "constants.asset_id"),
        ("Time,Meter,Current (A)\n2025-01-01 10:00,P1,5\n", "constants.voltage_kv"),
    ],
)
def test_what_cannot_be_told_stops_the_run_until_it_is_filled_in(tmp_path, content, question):
    (draft,) = drafted(tmp_path, "export.csv", content)
    assert list(draft.entry.questions) == [question]
    append_entries(Workspace.open(tmp_path), [draft])
    assert 'is still "FILL IN"' in take(tmp_path).text("error")
    assert draft_sources(Workspace.open(tmp_path), tmp_path / "export.csv")[0].is_listed


def test_a_workbook_gets_an_entry_per_kind_of_sheet(tmp_path):
    loads = [["Time", "kW"], ["2025-01-01 10:00", 5]]
    book = xlsx({"Plan": [["Year", "Budget"], [2027, 5]], "T100": loads, "T200": loads, "Notes": [["To do"], ["Ask"]]})
    assert [each.rows for each in drafted(tmp_path, "a.xlsx", book)] == [{"budgets": 1}, {"loads": 2}]
    assert [each.rows for each in drafted(tmp_path, "a.xlsx", book, "budgets")] == [{"budgets": 1}]


def test_a_file_that_suggests_no_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="--table"):
        drafted(tmp_path, "a.csv", "colour,taste\nred,sweet\n")


def test_the_command_writes_only_when_asked_and_only_once(tmp_path):
    drafted(tmp_path, "a.csv", "Equipment,Date,Grade\nT100,2020-03-25,2\n")
    settings = tmp_path / "gridkeeper.toml"
    shown = command_here("add", tmp_path, "a.csv").stdout
    assert 'condition = "Grade" }  # guessed' in shown
    assert "T100      2020-03-25  2" in shown
    assert settings.read_text() == "[classes.pole]"
    assert [command_here("add", tmp_path, "a.csv", "--write").returncode for _ in range(2)] == [0, 0]
    assert settings.read_text().count("[[sources]]") == gridkeeper.check(tmp_path).rows["inspections"] == 1


def second_round(folder, exports):
    """Draft every export, then answer what the drafts and their trials have asked."""
    workspace = Workspace.open(make_workspace(folder, SETTINGS))
    write_files(folder, exports)
    asked = ""
    for name in exports:
        drafts = draft_sources(workspace, folder / name)
        asked += "".join(each.message for draft in drafts for each in draft.problems)
        append_entries(workspace, drafts)
    assert "fiscal_year_start_month" in asked
    assert "[ingest.tables.loads]" in asked
    text = workspace.settings_file.read_text(encoding="utf-8")
    text = text.replace('M2 = "FILL IN"', 'M2 = "failure"').replace('voltage_kv = "FILL IN"', "voltage_kv = 0.4")
    text = "ingest = { fiscal_year_start_month = 10, tables.loads.max_rejected_share = 0.03 }\n" + text
    workspace.settings_file.write_text(text, encoding="utf-8")
    return text


@pytest.mark.slow
def test_dirty_exports_give_the_clean_tables_in_two_rounds(tmp_path):
    clean, exports = make_utility()
    text = second_round(tmp_path / "exports", exports)
    assert len([line for line in text.splitlines() if line]) < 50
    read, right = take(tmp_path / "exports"), take(make_workspace(tmp_path / "clean", SETTINGS, **clean))
    for name in clean:
        ours, expected = (each.table(name).select(right.table(name).column_names).to_pandas() for each in (read, right))
        order = list(expected.columns[:2])
        pd.testing.assert_frame_equal(*(each.sort_values(order, ignore_index=True) for each in (ours, expected)))


@pytest.mark.slow
def test_dirty_exports_give_the_clean_plan(tmp_path):
    clean, exports = make_utility()
    second_round(tmp_path / "exports", exports)
    folders = tmp_path / "exports", make_workspace(tmp_path / "clean", SETTINGS, **clean)
    ours, expected = (run_stages(each).sql("FROM schedule ORDER BY asset_id, month") for each in folders)
    assert len(expected) > 10
    pd.testing.assert_frame_equal(ours, expected)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("us-outages/oe417-2019.xls", {"incidents": 278}),
        ("ausgrid/Adamstown 132_11kV FY2021.csv", {"loads": 35_036}),
        ("nged/aberaeron-primary-transformer-flows.csv", {"loads": 2016}),
        ("nged/milford-haven-grid.csv", {"loads": 288}),
        ("relife/power_transformer.csv", {"lifetimes": 1650}),
        ("kitchener/Water_Mains.csv", {"assets": 15_903}),
        ("rts-gmlc/branch.csv", {"branches": 120}),
        ("pandapower/mv_oberrhein.json", {"buses": 179}),
    ],
)
def test_public_files_read_through_their_drafts(tmp_path, name, rows):
    (draft,) = draft_sources(Workspace.open(make_workspace(tmp_path, "")), public_data(name))
    assert rows.items() <= draft.rows.items()
    assert not draft.entry.questions
    assert "error" not in [each.severity for each in draft.problems]
