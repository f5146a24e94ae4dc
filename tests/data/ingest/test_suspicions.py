"""Input that is valid, and yet probably not what was meant."""

import pytest

from tests.data.ingest.support import ASSETS, CLASSES, take

LOG = "No,Off,Cause,Region\n1,2025-03-01 10:00,Planned work on our equipment,North\n2,2025-03-02 10:00,Storm,South VI\n"
SOURCE = '[[sources]]\ntable = "incidents"\npath = "log*.csv"\n'
SOURCE += 'columns = { incident_id = "No", started_at = "Off", planned = "Cause" }\n'


def test_a_named_value_that_matches_no_cell_is_warned_of(tmp_path):
    slips = """
        values = { planned = { "Planned work" = true, "*" = false } }
        filter = { Region = ["north", "Sout VI"] }
        exclude = { Cause = ["Test"] }
    """
    warnings = take(tmp_path, {"log.csv": LOG}, SOURCE + slips).text("warning")
    for entry in ("'Planned work' in values.planned", "'Sout VI' in filter.Region", "'Test' in exclude.Cause"):
        assert entry in warnings
    assert "north" not in warnings


def test_a_match_in_any_of_the_sources_files_is_enough(tmp_path):
    files = {"log1.csv": LOG, "log2.csv": "No,Off,Cause,Region\n3,2025-04-01 10:00,Storm,North\n"}
    values = 'values = { planned = { "Planned work on our equipment" = true, "*" = false } }'
    assert not take(tmp_path, files, SOURCE + values).of("warning")


def test_money_with_three_decimals_is_in_doubt(tmp_path):
    budgets = "starts_on,ends_on,budget\n2026-01-01,2026-12-31,20.000\n"
    assert "'20.000' may have" in take(tmp_path, budgets=budgets).text("error")
    settled = take(tmp_path, settings=CLASSES + "replacement_cost = 18.000", budgets=budgets.replace(".000", "000.5"))
    assert settled.column("budgets", "budget") == [20000.5]
    assert "18.000 is read as 18" in settled.text("warning")


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"ambient": "timestamp,temperature_c\n2025-02-01 00:00,40.5\n2025-02-01 01:00,39\n"}, "°F"),
        ({"assets": ASSETS + "T3,pole,2051-01-01,400\n"}, "row 4, installed_on: lies after as_of for 1 unit"),
        ({"assets": ASSETS + "T3,pol,2001-01-01,400\n"}, "did you mean 'pole'"),
        ({"lifetimes": "asset_class,age_years,failed,entry\npole,30,1,20\n"}, "not read as entry_age_years"),
    ],
)
def test_a_likely_slip_is_warned_of(tmp_path, tables, warning):
    assert warning in take(tmp_path, settings=CLASSES, **tables).text("warning")
