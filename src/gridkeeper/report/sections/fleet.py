"""Sections on the state of the fleet: risk, and load and heat."""

from collections.abc import Iterator

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.data.wording import count_of
from gridkeeper.report import charts
from gridkeeper.report.blocks import Block, Figure, listing
from gridkeeper.report.charts import Axis, Bar, Cell, Line, Site
from gridkeeper.report.markup import unit_link
from gridkeeper.report.tables import Row, select

_PROBABILITY_EDGES = (0.005, 0.01, 0.02, 0.05)
_PROBABILITY_BANDS = ("under 0.5", "0.5–1", "1–2", "2–5", "5 and over")
_SITES_MAPPED, _SITES_NAMED = 1500, 3
_UNITS_LISTED = 50_000


def risk(results: Results) -> Iterator[Block]:
    yield Figure("Risk matrix", _matrix(results), "Each cell counts units.")
    order = "ORDER BY risk DESC NULLS LAST, failure_probability_1y DESC, asset_id"
    title = f"Risk ({results.currency}/year)"
    riskiest = select(results, f"SELECT asset_id, asset_class, risk FROM asset_risk WHERE risk > 0 {order} LIMIT 10")
    rows = [Bar(unit_link(unit.asset_id), unit.risk, unit.asset_class) for unit in riskiest]
    yield Figure("The riskiest units", charts.bars(title, rows), "Expected failures in a year, times their cost.")
    if "sites" in results:
        query = f"""
            SELECT site_id, latitude, longitude, sum(risk) AS risk
            FROM riskiest_assets JOIN sites USING (site_id) WHERE latitude + longitude + risk NOTNULL
            GROUP BY ALL ORDER BY risk DESC, site_id LIMIT {_SITES_MAPPED}
        """
        sites = [
            Site(site.site_id, site.latitude, site.longitude, site.risk, site.site_id if rank < _SITES_NAMED else "")
            for rank, site in enumerate(select(results, query))
        ]
        note = f"The {_SITES_MAPPED:,} riskiest sites." if len(sites) == _SITES_MAPPED else "North is up."
        yield Figure("Risk by site", charts.site_map(sites, title, "the riskiest"), note)
    columns = "asset_id, asset_class, age_years, likeliest_condition, failure_probability_1y, consequence, risk"
    yield listing(results, "Units by risk", "asset_risk", columns, order, max_rows=_UNITS_LISTED)


def ageing(results: Results) -> Iterator[Block]:
    title = "Peak hot spot (°C)"
    hottest_first = "WHERE in_service AND peak_hot_spot_c NOTNULL ORDER BY peak_hot_spot_c DESC, asset_id"
    hottest = select(
        results, f"SELECT asset_id, peak_hot_spot_c, load_source FROM asset_ageing {hottest_first} LIMIT 12"
    )
    rows = [Bar(unit_link(unit.asset_id), unit.peak_hot_spot_c, f"{unit.load_source} load") for unit in hottest]
    yield Figure("The hottest units", charts.bars(title, rows))
    query = """
        SELECT month, max(peak_hot_spot_c) AS hottest, median(peak_hot_spot_c) AS typical FROM asset_ageing_monthly
        GROUP BY month HAVING hottest NOTNULL ORDER BY month
    """
    if len(months := select(results, query)) > 1:
        hottest_unit = Line("hottest unit", ((each.month, each.hottest) for each in months), 1)
        median_unit = Line("median unit", ((each.month, each.typical) for each in months))
        yield Figure("Through the year", charts.plot(Axis("Month", "month"), Axis(title), hottest_unit, median_unit))
    columns = "asset_id, asset_class, load_source, peak_load_pu, peak_hot_spot_c, ageing_factor, coverage"
    over = "overloaded, overheated, hours_above_rating"
    over_limit = "WHERE in_service AND (overloaded OR overheated) ORDER BY overheated DESC, peak_load_pu DESC, asset_id"
    yield listing(
        results,
        "Units over their rating or a temperature limit",
        "asset_ageing",
        f"asset_id, asset_class, load_source, peak_load_pu, peak_hot_spot_c, {over}",
        over_limit,
    )
    yield listing(results, "Units by hot-spot temperature", "asset_ageing", columns, hottest_first, folded=True)


def _matrix(results: Results) -> Markup:
    # The consequence has bands of 1, 3, 10, 30 and so on.
    query = f"""
        SELECT (2 * power)::INT + (consequence >= 3 * 10 ** power)::INT AS step,
               {" + ".join(f"(failure_probability_1y >= {edge})::INT" for edge in _PROBABILITY_EDGES)} AS band,
               count(*) AS units
        FROM (SELECT *, floor(log10(consequence)) AS power FROM asset_risk WHERE consequence > 0) GROUP BY ALL
    """
    if not (counts := select(results, query)):
        return Markup()
    lowest, highest = min(each.step for each in counts), max(each.step for each in counts)
    labels = {step: f"from {(1 + step % 2 * 2) * 10.0 ** (step // 2):,.0f}" for step in range(highest, lowest - 1, -1)}

    def cell(count: Row) -> Cell:
        hover = f"Chance of failure: {_PROBABILITY_BANDS[count.band]}%\nConsequence: {labels[count.step]}"
        return Cell(
            f"{count.units:,}", count.step - lowest + 0.7 * count.band, f"{count_of(count.units, 'unit')}\n{hover}"
        )

    return charts.shaded_grid(
        {(labels[count.step], _PROBABILITY_BANDS[count.band]): cell(count) for count in counts},
        (f"Consequence ({results.currency})", list(labels.values())),
        ("Chance of failure within a year (%)", _PROBABILITY_BANDS),
    )
