"""The series that a unit's panel draws: its load and temperatures, and its gases."""

from collections.abc import Sequence

from gridkeeper.data.results import Results
from gridkeeper.report.tables import AMONG_UNITS, id_list, select

GASES = {"h2_ppm": "H₂", "ch4_ppm": "CH₄", "c2h6_ppm": "C₂H₆", "c2h4_ppm": "C₂H₄", "c2h2_ppm": "C₂H₂"}
GAS_SAMPLES = f"""
    SELECT asset_id, date, {", ".join(f"last({gas}) FILTER ({gas} NOTNULL) AS {gas}" for gas in GASES)}
    FROM oil_tests WHERE coalesce({", ".join(GASES)}) NOTNULL GROUP BY asset_id, date
"""
"""The reports of one unit and day are one sample, in which the last value of each gas counts."""
_MONTHS_SHOWN, _SAMPLES_SHOWN = 60, 24


def monthly_peaks(results: Results, asset_ids: Sequence[str]) -> dict[str, str]:
    """Per unit a JSON list of [month, load in percent of the rating, top oil, hot spot], in no set order."""
    if "asset_ageing_monthly" not in results:
        return {}
    peaks = "round(100 * peak_load_pu)::BIGINT, round(peak_top_oil_c)::BIGINT, round(peak_hot_spot_c)::BIGINT"
    query = f"""
        SELECT asset_id, to_json(max_by(json_array(left(month::TEXT, 7), {peaks}), month, {_MONTHS_SHOWN})) AS series
        FROM asset_ageing_monthly WHERE {AMONG_UNITS} AND peak_load_pu NOTNULL GROUP BY asset_id
    """
    return {row.asset_id: row.series for row in select(results, query, id_list(asset_ids))}


def gas_samples(results: Results, asset_ids: Sequence[str]) -> dict[str, str]:
    """Per unit a JSON list of [date, each of GASES], in no set order."""
    if "oil_tests" not in results:
        return {}
    query = f"""
        SELECT asset_id, to_json(max_by(json_array(date, {", ".join(GASES)}), date, {_SAMPLES_SHOWN})) AS series
        FROM ({GAS_SAMPLES}) WHERE {AMONG_UNITS} AND date <= ? GROUP BY asset_id
    """
    return {row.asset_id: row.series for row in select(results, query, id_list(asset_ids), results.manifest.as_of)}
