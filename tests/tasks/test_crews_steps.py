"""The indices of a log that has a row per restoration step."""

import pytest

from tests.support import make_workspace, run_stages

SETTINGS = """as_of = 2026-01-01
customers_served = 1000
crews = { log_starts_on = 2025-01-01, log_ends_on = 2025-12-31, connected_load_kw = 5000 }
"""
LOG = """incident_id,step,started_at,duration_min,customers,power_kw
F1,1,2025-03-04 10:00,30,700,500
F1,2,2025-03-04 10:00,240,20,900
F2,1,2025-09-09 08:00,2,490,300
F2,2,2025-09-09 08:00,180,10,20
"""


def test_steps_add_up_and_a_momentary_one_is_left_out(tmp_path):
    results = run_stages(make_workspace(tmp_path, SETTINGS, incidents=LOG), "crews")
    kpis = dict(results.sql("SELECT kpi, value FROM kpis").itertuples(index=False))
    assert kpis["saidi_min"] == pytest.approx((700 * 30 + 20 * 240 + 10 * 180) / 1000)
    assert kpis["saifi"] == pytest.approx(0.73)
    assert kpis["asidi_min"] == pytest.approx((500 * 30 + 900 * 240 + 20 * 180) / 5000)
