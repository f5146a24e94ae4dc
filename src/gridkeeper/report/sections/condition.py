"""Sections on what is known of each transformer's inside: oil tests, health scores, and what to inspect."""

from collections.abc import Iterator

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.data.tables.condition import ASSET_HEALTH
from gridkeeper.data.wording import count_of
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing
from gridkeeper.report.charts import Axis, Bar, Cell, GasSample, Line
from gridkeeper.report.histories import GAS_SAMPLES, GASES
from gridkeeper.report.markup import unit_link
from gridkeeper.report.tables import Row, grouped, rows_of, select

_UNITS_CHARTED, _SAMPLES_CHARTED = 2, 12
_SAMPLES_IN_TRIANGLE = 300
_ARCING_FIRST = "ORDER BY alert, date DESC, asset_id"


def condition(results: Results) -> Iterator[Block]:
    note = "The latest sample of each unit with abnormal gases. The zone is only a hint."
    yield Figure("Duval triangle", charts.duval_triangle(_abnormal_samples(results)), note)
    for alert in rows_of(results, "gas_alerts", f"{_ARCING_FIRST} LIMIT {_UNITS_CHARTED}"):
        query = f"FROM ({GAS_SAMPLES}) WHERE asset_id = ? AND date <= ? ORDER BY date"
        samples = select(results, query, alert.asset_id, alert.date)[-_SAMPLES_CHARTED:]
        lines = (
            Line(name, ((each.date, ppm) for each in samples if (ppm := getattr(each, column)) is not None), style)
            for style, (column, name) in enumerate(GASES.items())
        )
        chart = charts.plot(Axis("Sampled", "day"), Axis("Dissolved gas (ppm)"), *lines)
        yield Figure(f"Gases of {alert.asset_id}", chart)
    yield listing(results, "Alerts", "gas_alerts", "asset_id, alert, message", _ARCING_FIRST)
    columns = "asset_id, date, gas_status, fault_family, fault, pentagon_fault, iec_fault, reason"
    abnormal = "WHERE is_latest AND gas_status > 1 ORDER BY gas_status DESC, asset_id"
    title = "Units with abnormal gases: trust the family, not the zone"
    yield listing(results, title, "oil_diagnoses", columns, abnormal)
    columns = "asset_id, date, furfural_ppm, paper_dp, life_used_by_furfural, life_used_by_heat"
    title = "Paper, by furfural and by heat"
    yield listing(results, title, "paper_ageing", columns, "ORDER BY paper_dp, asset_id", folded=True)
    yield listing(results, "How oil tests become grades", "grade_rules", "*", folded=True)


def health(results: Results) -> Iterator[Block]:
    query = """
        SELECT years_ahead, health_band, coalesce(criticality_band, 'no cost') AS criticality, sum(units)::INT AS units
        FROM health_matrix WHERE years_ahead IN (0, (SELECT max(years_ahead) FROM health_matrix))
        GROUP BY ALL ORDER BY ALL
    """
    for years, rows in grouped(select(results, query), "years_ahead").items():
        title = f"Health against criticality {f'in year {years}, without work' if years else 'today'}"
        yield Figure(title, _matrix(rows), "Each cell counts transformers. HI5 is the worst, and C4 the most critical.")
    columns = "asset_id, asset_class, health_score, health_band, health_driver, criticality_band"
    ranked = "WHERE health_rank NOTNULL ORDER BY asset_class, health_rank"
    yield listing(results, "Classes that are ranked by health", "asset_health", f"health_rank, {columns}", ranked)
    order = "ORDER BY health_score DESC, asset_id"
    yield listing(results, "Transformers by health", "asset_health", columns, order, folded=True)


def inspection(results: Results) -> Iterator[Block]:
    worthwhile = "WHERE coalesce(net_value, value) > 0 ORDER BY priority"
    first = rows_of(results, "inspection_priorities", f"{worthwhile} LIMIT 12")
    rows = [Bar(unit_link(unit.asset_id), unit.value, unit.asset_class) for unit in first]
    yield Figure("What knowing the condition is worth", charts.bars(f"Value ({results.currency})", rows), folded=True)
    columns = "asset_id, asset_class, value, net_value, change_probability, decision, decision_by_condition"
    yield listing(results, "Units worth inspecting first", "inspection_priorities", columns, worthwhile)


def _abnormal_samples(results: Results) -> list[GasSample]:
    if "oil_tests" not in results:
        return []
    query = f"""
        SELECT asset_id, ch4_ppm, c2h4_ppm, c2h2_ppm, asset_id IN (SELECT asset_id FROM gas_alerts) AS is_alert,
               format('zone {{}} on {{}}, status {{}}', fault, date, gas_status) AS remark
        FROM oil_diagnoses JOIN ({GAS_SAMPLES}) USING (asset_id, date)
        WHERE is_latest AND fault NOTNULL AND ch4_ppm + c2h4_ppm + c2h2_ppm > 0
        ORDER BY is_alert DESC, gas_status DESC, asset_id LIMIT {_SAMPLES_IN_TRIANGLE}
    """
    return [GasSample(*vars(row).values()) for row in select(results, query)]


def _matrix(counts: list[Row]) -> Markup:
    across = ASSET_HEALTH.column("health_band").choices
    unpriced = {"no cost"} & {count.criticality for count in counts}
    upwards = [*unpriced, *ASSET_HEALTH.column("criticality_band").choices]
    cells = {
        (count.criticality, count.health_band): Cell(
            f"{count.units:,}",
            2 * across.index(count.health_band) + upwards.index(count.criticality),
            f"{count_of(count.units, 'transformer')} in {count.health_band} and {count.criticality}",
        )
        for count in counts
    }
    worst = 2 * (len(across) - 1) + len(upwards) - 1
    return charts.shaded_grid(cells, ("Criticality", upwards[::-1]), ("Health", across), heaviest=worst)
