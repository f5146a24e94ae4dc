"""Cells that say more than a number."""

import pytest

from tests.data.ingest.support import ASSETS, CLASSES, LENIENT, take, xlsx


def oil_tests(folder, text, settings=CLASSES):
    return take(folder, {"inputs/assets.csv": ASSETS, "inputs/oil_tests.csv": text}, settings)


@pytest.mark.parametrize(
    ("cell", "gas", "breakdown"),
    [("<1", 0, 1), ("< 0,5", 0, 0.5), ("ND", 0, None), ("n.d.", 0, None), (">75", 75, 75), ("NT", None, None)],
)
def test_results_beyond_a_laboratorys_range(tmp_path, cell, gas, breakdown):
    text = f"asset_id;date;c2h2_ppm;breakdown_kv\nT1;2020-01-01;{cell};{cell}\nT2;2020-01-01;2,5;\n"
    found = oil_tests(tmp_path, text)
    assert found.column("oil_tests", "c2h2_ppm") == [gas, 2.5]
    assert found.column("oil_tests", "breakdown_kv") == [breakdown, None]
    assert found.column("oil_tests", "h2_ppm") == [None, None]


def test_limits_among_a_sheets_numbers(tmp_path):
    rows = [["asset_id", "date", "h2_ppm"], ["T1", "2020-01-01", "<5"], ["T2", "2020-01-01", 1.234]]
    found = take(tmp_path, {"inputs/assets.csv": ASSETS, "inputs/oil_tests.xlsx": xlsx({"Lab": rows})}, CLASSES)
    assert found.column("oil_tests", "h2_ppm") == [0, 1.234]


def test_other_words_are_still_rejected(tmp_path):
    found = oil_tests(tmp_path, "asset_id,date,h2_ppm\nT1,2020-01-01,high\nT2,2020-01-01,3\n", CLASSES + LENIENT)
    assert found.column("oil_tests", "asset_id") == ["T2"]


def test_a_rating_with_stages(tmp_path):
    text = "asset_id,asset_class,rated_mva\nT1,pole,20/25\nT2,pole,12.5 / 16 / 20\nT3,pole,10\n"
    found = take(tmp_path, {"inputs/assets.csv": text}, CLASSES)
    assert found.column("assets", "rated_kva") == [25_000, 20_000, 10_000]
    assert found.column("assets", "self_cooled_kva") == [20_000, 12_500, None]
