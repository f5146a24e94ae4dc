"""Files as others published them, from settings alone. Totals are compared with a plain reading by pandas."""

import pandas as pd
import pytest

from tests.data.ingest.support import take
from tests.support import public_data


def ingested(folder, table, name, settings):
    path = public_data(name)
    result = take(folder, settings=f"[[sources]]\ntable = '{table}'\npath = '{path}'\n{settings}")
    return result.table(table).to_pandas(), pd.read_csv(path), result


@pytest.mark.parametrize(
    ("name", "time", "load", "rows"),
    [
        ("wpd/demand_train_set4.csv", "datetime", "demand_MW", 46_704),
        ("nged/aberaeron-primary-transformer-flows.csv", "ValueDate", "MW Inst", 2016),
        ("nged/milford-haven-grid.csv", "time", "value", 288),
        ("openstef/get_model_input_pid_435.csv", "index", "load", 11_329),
    ],
)
def test_long_loads(tmp_path, name, time, load, rows):
    settings = f"columns = {{ timestamp = '{time}', load_mw = '{load}' }}\nconstants = {{ asset_id = 'T1' }}"
    loads, plain, result = ingested(tmp_path, "loads", name, settings)
    plain = plain.dropna(subset=load)
    assert len(loads) == len(plain) == rows
    assert loads.load_kw.sum() == pytest.approx(1000 * plain[load].sum(), rel=1e-12)
    assert list(loads.timestamp) == list(pd.to_datetime(plain[time], utc=True))
    assert not result.of("warning")


def test_ausgrid_days_in_sydney_time(tmp_path):
    settings = "shape = 'day_per_row'\nvalue = 'load_mw'\n"
    settings += "columns = { asset_id = 'Zone Substation' }\ntimezone = 'Australia/Sydney'"
    loads, plain, result = ingested(tmp_path, "loads", "ausgrid/Adamstown 132_11kV FY2021.csv", settings)
    assert len(loads) == loads.timestamp.nunique() == 365 * 96 - 4
    assert loads.load_kw.sum() == pytest.approx(1000 * plain.iloc[:, 4:].sum().sum(), rel=1e-12)
    assert (round(loads.load_kw.min(), -1), round(loads.load_kw.max(), -1)) == (4760, 31_050)
    assert str(loads.timestamp.min()) == "2020-04-30 14:15:00+00:00"
    # The only hole is the repeated hour in April, which the file has once.
    assert loads.timestamp.diff().dt.total_seconds().value_counts().to_dict() == {900: len(loads) - 2, 4500: 1}
    assert not result.of("warning")


@pytest.mark.slow
def test_wpd_weather_with_a_column_per_place(tmp_path):
    settings = "shape = 'wide'\ncolumns = { timestamp = 'datetime' }\nvalue_columns = 'temp_*'"
    ambient, plain, _ = ingested(tmp_path, "ambient", "wpd/weather_train_set4.csv", settings)
    assert len(ambient) == plain.filter(like="temp_").count().sum() == 290_400
    assert ambient.groupby("site_id").temperature_c.sum().to_dict() == pytest.approx(
        plain.filter(like="temp_").sum().to_dict()
    )


def test_openstef_temperature(tmp_path):
    settings = "columns = { timestamp = 'index', temperature_c = 'temp' }"
    ambient, plain, _ = ingested(tmp_path, "ambient", "openstef/get_model_input_pid_435.csv", settings)
    assert len(ambient) == plain.temp.count() == 11_517
    assert ambient.temperature_c.sum() == pytest.approx(plain.temp.sum())


def test_relife_lifetimes(tmp_path):
    settings = "columns = { age_years = 'time', failed = 'event', entry_age_years = 'entry' }\n"
    settings += "constants = { asset_class = 'power' }"
    lives, plain, _ = ingested(tmp_path, "lifetimes", "relife/power_transformer.csv", settings)
    assert (len(lives), lives.failed.sum(), (lives.entry_age_years > 0).sum()) == (1650, 318, 1158)
    assert lives.age_years.sum() == pytest.approx(plain.time.sum())


def test_bc_hydro_outages(tmp_path):
    settings = """
        values = { planned = { "Work being done on our equipment" = true, "*" = false } }
        [sources.columns]
        incident_id = "id"
        started_at = "dateOff"
        ended_at = "dateOn"
        customers = "numCustomersOut"
        cause = "cause"
        planned = "cause"
    """
    incidents, plain, result = ingested(tmp_path, "incidents", "bchydro/365Days.csv.gz", settings)
    latest = plain.drop_duplicates("id", keep="last")
    assert len(incidents) == len(latest) == 33_608
    assert "268 rows updated" in result.text("info")
    assert incidents.customers.sum() == latest.numCustomersOut.sum()
    assert incidents.planned.sum() == (latest.cause == "Work being done on our equipment").sum()


def test_rts_gmlc_outage_rates(tmp_path):
    settings = """
        [sources.columns]
        branch_id = "UID"
        reactance_pu = "X"
        failures_per_year = "Perm OutRate"
        repair_hours = "Duration"
    """
    branches, plain, _ = ingested(tmp_path, "branches", "rts-gmlc/branch.csv", settings)
    assert len(branches) == 120
    assert branches.failures_per_year.sum() == pytest.approx(plain["Perm OutRate"].sum())


KITCHENER = """
timezone = "America/Toronto"

[classes.main]

[[sources]]
table = "assets"
path = '%s'
columns = { asset_id = "WATMAINID", installed_on = "INSTALLATION_DATE", length_m = "Shape__Length" }
constants = { asset_class = "main", observed_from = 1997-01-01 }
timezone = "UTC"

[[sources]]
table = "events"
path = '%s'
columns = { asset_id = "ASSETID", date = "INCIDENT_DATE" }
constants = { event = "repair" }
filter = { BREAK_TYPE = "MAIN", STATUS = "REPAIR COMPLETED" }
timezone = "UTC"
"""


def test_a_register_of_survivors_and_its_breaks(tmp_path):
    paths = public_data("kitchener/Water_Mains.csv"), public_data("kitchener/Water_Main_Breaks.csv")
    result = take(tmp_path, settings=KITCHENER % paths)
    mains, breaks = (pd.read_csv(path, dtype=str) for path in paths)
    assets, events = (result.table(name).to_pandas() for name in ("assets", "events"))
    assert (len(assets), assets.installed_on.isna().sum()) == (15_903, 135)
    assert assets.length_km.sum() == pytest.approx(mains.Shape__Length.astype(float).sum() / 1000)
    breaks = breaks[(breaks.BREAK_TYPE == "MAIN") & (breaks.STATUS == "REPAIR COMPLETED")]
    written = set(zip(breaks.ASSETID, breaks.INCIDENT_DATE.str[:10], strict=True))
    assert [(row.asset_id, f"{row.date:%Y/%m/%d}") for row in events.itertuples()] == sorted(written)
