"""Supply quality from the outage log alone."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from tests.support import make_workspace, public_data, run_stages, run_steps

SETTINGS = 'as_of = 2026-01-01\ntimezone = "Europe/Amsterdam"\ncustomers_served = 1000\n'
LOG = """incident_id,started_at,ended_at,planned,customers,power_kw,customer_min
updated,2024-01-10 10:00,2024-01-10 10:30,,999,1,
updated,2024-01-10 10:00,2024-01-10 11:00,,100,200,
in_steps,2024-06-01 10:00,2024-06-01 12:00,false,50,100,3000
five_minutes,2024-07-01 10:00,2024-07-01 10:05,,300,600,
planned,2024-08-01 08:00,2024-08-01 12:00,true,10,20,
clock_change,2024-10-27 01:30,2024-10-27 03:30,,10,20,
open,2024-11-01 10:00,,,500,1000,
backwards,2024-12-01 10:00,2024-12-01 09:00,,500,1000,
new_year,2024-12-31T23:30:00Z,2025-01-01T00:30:00Z,,20,40,
forgotten,2025-02-01 00:00,2025-03-01 00:00,,1,2,
too_late,2026-01-02 00:00,2026-01-02 01:00,,1000,2000,
"""


def kpis(results, scope):
    rows = results.sql("FROM kpis WHERE stage = 'crews' AND scope = ?", [scope])
    return dict(zip(rows.kpi, rows.value, strict=True))


def messages(results):
    return list(results.sql("FROM data_issues WHERE stage = 'crews'").message)


def note(folder):
    return next(
        stage.note for stage in run_steps(folder, name="t", only=["crews"]).manifest.stages if stage.name == "crews"
    )


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    settings = SETTINGS + "[crews]\nconnected_load_kw = 4000\n"
    return run_stages(make_workspace(tmp_path_factory.mktemp("log"), settings, incidents=LOG), "crews")


def test_indices_count_unplanned_sustained_interruptions_by_local_year(small):
    lost_min = 100 * 60 + 3000 + 10 * 180
    expected = {
        "saidi_min": lost_min / 1000,
        "saifi": 0.16,
        "caidi_min": lost_min / 160,
        "asidi_min": 2 * lost_min / 4000,
    }
    expected |= {"planned_saidi_min": 2.4, "planned_saifi": 0.01, "maifi": 0.3, "log_coverage": 1}
    assert {name: kpis(small, "2024")[name] for name in expected} == pytest.approx(expected)
    assert kpis(small, "2025")["saidi_min"] == pytest.approx((20 * 60 + 28 * 1440) / 1000)
    assert not kpis(small, "2026")


@pytest.mark.parametrize(
    "words",
    [
        ("open", "(open)"),
        ("before they began", "(backwards)"),
        ("implausibly long", "(forgotten)"),
        ("part of 2025",),
        ("`crews`",),
    ],
)
def test_what_is_doubtful_or_missing_is_reported_once(small, words):
    assert sum(all(word in message for word in words) for message in messages(small)) == 1


def test_a_year_covered_in_part_is_marked(small):
    rows = small.sql("SELECT year, partial FROM supply_quality WHERE kind = 'unplanned' ORDER BY year")
    assert rows.to_numpy().tolist() == [[2024, False], [2025, True]]
    assert "crew_kpis" not in small


def test_the_threshold_and_the_period_are_settings(tmp_path):
    crews = "[crews]\nmomentary_max_min = 3\nlog_starts_on = 2023-01-01\nlog_ends_on = 2025-12-31\n"
    results = run_stages(make_workspace(tmp_path, SETTINGS + crews, incidents=LOG), "crews")
    assert kpis(results, "2024")["saifi"] == pytest.approx(0.46)
    assert (kpis(results, "2023")["saidi_min"], kpis(results, "2025")["log_coverage"]) == (0, 1)
    assert any("2,000 kW" in message for message in messages(results))


def test_a_log_without_customers_gives_no_saidi_rather_than_zero(tmp_path):
    log = "incident_id,started_at,ended_at,power_kw\nA,2025-03-01 10:00,2025-03-01 11:00,500\n"
    results = run_stages(
        make_workspace(tmp_path, SETTINGS + "[crews]\nconnected_load_kw = 1000\n", incidents=log), "crews"
    )
    assert kpis(results, "2025")["asidi_min"] == 30
    assert "saidi_min" not in kpis(results, "2025")


def test_a_year_of_open_incidents_gives_no_saidi_rather_than_zero(tmp_path):
    log = "incident_id,started_at,customers\nA,2025-03-01 10:00,500\n"
    assert "saidi_min" not in kpis(run_stages(make_workspace(tmp_path, SETTINGS, incidents=log), "crews"), "2025")


def test_without_customers_served_the_stage_says_so(tmp_path):
    assert "customers_served" in note(make_workspace(tmp_path, "", incidents=LOG))


def test_major_event_days_follow_the_years_before(tmp_path):
    days = pd.date_range("2023-01-01 12:00", "2024-12-31 12:00")
    minutes = np.where(days.year == 2023, np.resize([10, 40], len(days)), 100)
    minutes[-1] = 120
    log = {
        "incident_id": range(len(days)),
        "started_at": days,
        "ended_at": days + pd.to_timedelta(minutes, "min"),
        "customers": 1000,
    }
    results = run_stages(make_workspace(tmp_path, SETTINGS, incidents=log), "crews")
    before = np.log(minutes[:365])
    threshold = results.sql("SELECT DISTINCT threshold_min FROM daily_supply_quality WHERE year(date) = 2024")
    assert list(threshold.threshold_min) == pytest.approx([np.exp(before.mean() + 2.5 * before.std(ddof=1))])
    figures = kpis(results, "2024")
    assert [figures[name] for name in ("major_event_days", "ordinary_day_saidi_min", "saidi_min")] == [
        1,
        36_500,
        36_620,
    ]


BC_HYDRO = """
as_of = 2025-02-01
timezone = "America/Vancouver"
customers_served = 2200000

[[sources]]
table = "incidents"
path = '{path}'
values.planned = {{ "Planned work being done on our equipment" = true, "*" = false }}

[sources.columns]
incident_id = "id"
started_at = "dateOff"
ended_at = "dateOn"
customers = "numCustomersOut"
planned = "cause"
"""
INDEPENDENTLY = """
WITH latest AS (
    FROM (SELECT *, row_number() OVER () AS line FROM read_csv($path, parallel = false))
    QUALIFY line = max(line) OVER (PARTITION BY id)
), outages AS (
    SELECT timezone('America/Vancouver', dateOff)::DATE AS day, numCustomersOut AS n, epoch(dateOn - dateOff) / 60 AS m
    FROM latest WHERE cause NOT LIKE 'Planned work%' AND dateOn - dateOff > INTERVAL 5 MINUTE
), days AS (SELECT day, sum(n * m) / 2200000 AS saidi, sum(n) / 2200000 AS saifi FROM outages GROUP BY day),
threshold AS (SELECT exp(avg(ln(saidi)) + 2.5 * stddev_samp(ln(saidi))) AS t FROM days WHERE day > '2023-12-01')
SELECT year(day) AS year, sum(saidi) AS saidi_min, sum(saifi) AS saifi, sum(saidi) / sum(saifi) AS caidi_min,
    sum(saidi) FILTER (saidi <= t) AS ordinary_day_saidi_min, count(*) FILTER (saidi > t) AS major_event_days
FROM days, threshold GROUP BY ALL
"""


@pytest.mark.slow
def test_bc_hydros_log_equals_an_independent_calculation(tmp_path):
    path = str(public_data("bchydro/365Days.csv.gz"))
    results = run_stages(make_workspace(tmp_path, BC_HYDRO.format(path=path)), "crews")
    expected = duckdb.execute(INDEPENDENTLY, {"path": path}).df().set_index("year")
    for year, row in expected.iterrows():
        names = list(row.index if year == 2024 else row.index[:3])
        assert [kpis(results, str(year))[name] for name in names] == pytest.approx(list(row[names]), rel=1e-9)
    coverage = [kpis(results, year)["log_coverage"] for year in ("2023", "2024")]
    assert coverage == pytest.approx([0, 1], abs=0.01)
    assert any("implausibly long" in message and "2303045" in message for message in messages(results))
