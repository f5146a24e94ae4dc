"""Sections on the state of the fleet: ageing, hazard and risk."""

from collections.abc import Iterator

import altair as alt
import numpy as np
import pandas as pd

from gridkeeper.data.results import Results
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing, per_class

_PROBABILITY_EDGES = (0.005, 0.01, 0.02, 0.05)
_PROBABILITY_BANDS = ("under 0.5", "0.5–1", "1–2", "2–5", "5 and over")
_SITES_MAPPED = 1500


def ageing(results: Results) -> Iterator[Block]:
    hottest_first = "WHERE in_service AND peak_hot_spot_c NOTNULL ORDER BY peak_hot_spot_c DESC, asset_id"
    hottest = results.sql(f"SELECT asset_id, peak_hot_spot_c, load_source FROM asset_ageing {hottest_first} LIMIT 12")
    if len(hottest):
        chart = charts.bars(hottest, "asset_id", ("peak_hot_spot_c", "Peak hot spot (°C)"), "load_source")
        yield Figure("The hottest units", chart)
    months = results.sql("""
        SELECT month, max(peak_hot_spot_c) AS hottest, median(peak_hot_spot_c) AS typical FROM asset_ageing_monthly
        GROUP BY month HAVING hottest NOTNULL ORDER BY month
    """)
    if len(months) > 1:
        series = {"hottest": "hottest unit", "typical": "median unit"}
        yield Figure("Through the year", charts.side_by_side(months, ("month", "Month"), "Peak hot spot (°C)", series))
    columns = "asset_id, asset_class, load_source, peak_load_pu, peak_hot_spot_c, ageing_factor, coverage"
    yield listing(results, "Units by hot-spot temperature", "asset_ageing", columns, hottest_first)


def hazard(results: Results) -> Iterator[Block]:
    if results.get("hazard_checks").size:
        order = "ORDER BY passed, asset_class"
        yield listing(results, "Checks of the models", "hazard_checks", 'asset_class, "check", passed, message', order)
    age, surviving = ("age_years", "Age (years)"), "Surviving (%)"
    for asset_class, curve in per_class(results.get("survival_curves")):
        curve = curve.assign(
            **{name: 100 * curve[name] for name in ("observed_survival", "fitted_survival", "lower", "upper")}
        )
        series = {"observed_survival": "observed", "fitted_survival": "model"}
        chart = charts.band(curve, age, surviving) + charts.side_by_side(curve, age, surviving, series)
        yield Figure(f"Model against records: {asset_class}", chart, "Kaplan-Meier estimate with its 95% interval.")
    for asset_class, groups in per_class(results.get("hazard_backtest")):
        yield _backtest(asset_class, groups)
    if results.get("hazard_rankings").concordance.notna().any():
        columns = (
            "asset_class, ranking, failures, captured_share, captured_lower, captured_upper, concordance, lower, upper"
        )
        ranked = "WHERE concordance NOTNULL ORDER BY asset_class, ranking != 'model', ranking"
        yield listing(results, "The model beside plain sorts, in the backtest", "hazard_rankings", columns, ranked)
    for asset_class, years in per_class(results.get("failure_forecast")):
        years, year, title = years.assign(year=years.starts_on.dt.year), ("year", "Year"), "Failures (per year)"
        chart = charts.band(years, year, title) + charts.lines(years, year, ("expected_failures", title))
        yield Figure(f"Failure forecast: {asset_class}", chart, "Without planned work; the band holds 95% of outcomes.")
    columns = "asset_class, family, parameter, estimate, lower, upper, source"
    selected = "SEMI JOIN (FROM hazard_models WHERE selected) USING (asset_class, family) ORDER BY asset_class"
    selected += ", parameter NOT IN ('shape', 'scale_years'), std_error ISNULL, parameter"
    yield listing(results, "Parameters, with 95% intervals", "hazard_parameters", columns, selected)


def _backtest(asset_class: str, groups: pd.DataFrame) -> Figure:
    title, first = "Failures (count)", groups.iloc[0]
    group = alt.X("risk_group:O", title="Risk group (1 is the lowest)", axis=alt.Axis(labelAngle=0))
    rows = charts.base(groups.assign(predicted="predicted", actual="actual")).encode(group)
    order = ("predicted", "actual")
    predicted = rows.mark_bar(opacity=0.6).encode(
        charts.y_of(("predicted_failures", title)), charts.colour_of("predicted", order)
    )
    reach = rows.mark_rule().encode(charts.y_of(("lower", title)), alt.Y2("upper:Q"))
    actual = rows.mark_point(filled=True, size=90, opacity=1, stroke="black", strokeWidth=0.6)
    actual = actual.encode(charts.y_of(("actual_failures", title)), charts.colour_of("actual", order))
    basis = (
        "Cross-validated"
        if pd.isna(first.fitted_until)
        else f"Fitted on the records up to {first.fitted_until:%Y-%m-%d}"
    )
    note = f"{basis}; lines are 95% intervals."
    if pd.notna(first.concordance):
        note += f" Concordance {first.concordance:.2f}, where 0.5 is chance."
    return Figure(f"Backtest: {asset_class}", (predicted + reach + actual).properties(width=350), note)


def risk(results: Results) -> Iterator[Block]:
    priced = results.sql("SELECT failure_probability_1y, consequence FROM asset_risk WHERE consequence > 0")
    if len(priced):
        yield Figure("Risk matrix", _matrix(priced, results.currency), "Each cell counts units.")
    if "sites" in results:
        sites = results.sql(f"""
            SELECT site_id AS label, latitude, longitude, sum(risk) AS risk
            FROM riskiest_assets JOIN sites USING (site_id) WHERE latitude + longitude + risk NOTNULL
            GROUP BY ALL ORDER BY risk DESC, label LIMIT {_SITES_MAPPED}
        """)
        if len(sites):
            chart = charts.site_map(sites, ("risk", f"Risk ({results.currency}/year)"), sites.head(3))
            yield Figure("Risk by site", chart, "The three riskiest sites are named.")
    columns = "asset_id, asset_class, age_years, likeliest_condition, failure_probability_1y, consequence, risk"
    order = "ORDER BY risk DESC NULLS LAST, failure_probability_1y DESC, asset_id"
    yield listing(results, "Units by risk", "asset_risk", columns, order, max_rows=20_000)


def _matrix(units: pd.DataFrame, currency: str) -> alt.LayerChart:
    # Bands of 1, 3, 10, 30 and so on.
    step = np.floor(np.log10(units.consequence)) * 2
    step += units.consequence >= 3 * 10 ** (step / 2)
    cells = pd.DataFrame({"step": step, "band": np.digitize(units.failure_probability_1y, _PROBABILITY_EDGES)})
    cells = cells.value_counts().reset_index(name="units")
    labels = {
        each: f"from {(1 + each % 2 * 2) * 10.0 ** (each // 2):,.0f}"
        for each in range(int(step.max()), int(step.min()) - 1, -1)
    }
    cells = cells.assign(probability=np.array(_PROBABILITY_BANDS)[cells.band], consequence=cells.step.map(labels))
    return charts.count_matrix(
        cells.assign(severity=cells.step + 0.7 * cells.band),
        ("probability", "Probability of failure within a year (%)"),
        _PROBABILITY_BANDS,
        ("consequence", f"Consequence ({currency})"),
        list(labels.values()),
    )
