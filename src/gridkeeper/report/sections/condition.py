"""Sections on what is known of each transformer's inside: oil tests, health scores, and what to inspect."""

from collections.abc import Iterator

import altair as alt
import pandas as pd

from gridkeeper.data.results import Results
from gridkeeper.data.tables.condition import ASSET_HEALTH
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing

_UNITS_CHARTED = 2
_GASES = {f"{gas}_ppm": gas.upper() for gas in ("h2", "ch4", "c2h6", "c2h4", "c2h2")}


def condition(results: Results) -> Iterator[Block]:
    alerts = results.sql("FROM gas_alerts ORDER BY alert, date DESC, asset_id")
    for alert in alerts[:_UNITS_CHARTED].itertuples():
        query = f"""
            SELECT date, last(COLUMNS('_ppm$')) FILTER (COLUMNS('_ppm$') NOTNULL) FROM oil_tests
            WHERE asset_id = ? AND date <= ? AND coalesce({", ".join(_GASES)}) NOTNULL
            GROUP BY date ORDER BY date DESC LIMIT 12
        """
        samples = results.sql(query, [alert.asset_id, alert.date]).rename(columns={"date": "month"})
        chart = charts.side_by_side(samples, ("month", "Sampled"), "Dissolved gas (ppm)", _GASES, point=True)
        yield Figure(f"Gases of {alert.asset_id}", chart, alert.message)
    yield listing(results, "Alerts", "gas_alerts", "asset_id, alert, message", "ORDER BY alert, date DESC, asset_id")
    columns = "asset_id, date, gas_status, fault_family, fault, pentagon_fault, iec_fault, reason"
    abnormal = "WHERE is_latest AND gas_status > 1 ORDER BY gas_status DESC, asset_id"
    yield listing(
        results, "Units with abnormal gases: trust the family, not the zone", "oil_diagnoses", columns, abnormal
    )
    columns = "asset_id, date, furfural_ppm, paper_dp, life_used_by_furfural, life_used_by_heat"
    yield listing(results, "Paper, by furfural and by heat", "paper_ageing", columns, "ORDER BY paper_dp, asset_id")
    yield listing(results, "How oil tests become grades", "grade_rules", "*", folded=True)


def health(results: Results) -> Iterator[Block]:
    cells = results.sql("""
        SELECT years_ahead, health_band, coalesce(criticality_band, 'no cost') AS criticality, sum(units)::INT AS units
        FROM health_matrix WHERE years_ahead IN (0, (SELECT max(years_ahead) FROM health_matrix))
        GROUP BY ALL ORDER BY ALL
    """)
    for years, rows in cells.groupby("years_ahead"):
        title = f"Health against criticality {f'in year {years}, without work' if years else 'today'}"
        yield Figure(title, _matrix(rows), "Each cell counts transformers. HI5 is the worst, and C4 the most critical.")
    columns = "asset_id, asset_class, health_score, health_band, health_driver, criticality_band"
    ranked = "WHERE health_rank NOTNULL ORDER BY asset_class, health_rank"
    yield listing(results, "Classes that are ranked by health", "asset_health", f"health_rank, {columns}", ranked)
    yield listing(results, "Transformers by health", "asset_health", columns, "ORDER BY health_score DESC, asset_id")


def inspection(results: Results) -> Iterator[Block]:
    columns = "asset_id, asset_class, value, net_value, change_probability, decision, decision_by_condition"
    worthwhile = "WHERE coalesce(net_value, value) > 0 ORDER BY priority"
    first = results.sql(f"SELECT asset_id, asset_class, value FROM inspection_priorities {worthwhile} LIMIT 12")
    if len(first):
        chart = charts.bars(first, "asset_id", ("value", f"Value ({results.currency})"), "asset_class")
        yield Figure("What knowing the condition is worth", chart)
    yield listing(results, "Units worth inspecting first", "inspection_priorities", columns, worthwhile)


def _matrix(cells: pd.DataFrame) -> alt.LayerChart:
    across = list(ASSET_HEALTH.column("health_band").choices)
    upwards = [*sorted({"no cost"} & set(cells.criticality)), *ASSET_HEALTH.column("criticality_band").choices]
    severity = 2 * cells.health_band.map(across.index) + cells.criticality.map(upwards.index)
    return charts.count_matrix(
        cells.assign(severity=severity),
        ("health_band", "Health"),
        across,
        ("criticality", "Criticality"),
        upwards[::-1],
    )
