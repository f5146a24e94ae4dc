import numpy as np
import pytest

from gridkeeper.data.example import lives
from gridkeeper.data.example.utility import AS_OF, lay_out
from tests.support import make_workspace, run_stages

SETTINGS = f"""
as_of = {AS_OF}
hazard.backtest_years = 0
[classes.distribution]
conditions = {list(lives.CONDITIONS)}
maintenance_age_factor = {lives.MAINTENANCE_AGE_FACTOR}
maintenance_reach_years = {lives.MAINTENANCE_REACH_YEARS}
hazard = {{ covariates = ["mounting", "heat"], fit_maintenance = false }}
"""


@pytest.mark.slow
def test_the_fit_recovers_the_examples_true_parameters(tmp_path):
    utility, truth = lay_out(10_000), lives.TRUTH["distribution"]
    tables = dict(lives.LIVES.build(utility).tables)
    positions = utility.positions.query("asset_class == 'distribution'")
    heat = positions[["position_id"]].assign(heat=lives.log_relative_ageing(positions.peak_load_pu))
    tables["assets"] = tables["assets"].merge(heat, how="left")
    results = run_stages(make_workspace(tmp_path, SETTINGS, **tables), "hazard")
    fitted = results.sql("""
        SELECT parameter, estimate, std_error FROM hazard_parameters
        WHERE asset_class = 'distribution' AND source = 'fitted'
        UNION ALL SELECT condition || ' ' || parameter, estimate, std_error FROM condition_parameters
        WHERE asset_class = 'distribution' AND source = 'fitted'
    """).set_index("parameter")
    expected = {
        "shape": truth.shape,
        "scale_years": truth.scale_years,
        "mounting=outdoor": np.log(lives.OUTDOOR_HAZARD_RATIO),
        "heat": lives.THERMAL_SENSITIVITY * truth.shape,
    }
    for rank, (shape, scale_years) in enumerate(truth.sojourns):
        state, worse = lives.CONDITIONS[rank : rank + 2]
        expected |= {f"{state} shape": shape, f"{state} scale_years": scale_years}
        expected[f"{worse} hazard_factor"] = truth.condition_factors[rank + 1]
    assert set(fitted.index) == set(expected)
    errors = (fitted.estimate - fitted.index.map(expected)) / fitted.std_error
    assert errors.abs().max() < 3, errors


@pytest.mark.parametrize("size", [1, 300])
def test_every_position_holds_one_unit_and_nothing_happens_outside_a_life(size):
    utility = lay_out(size)
    assets, events, inspections = lives.LIVES.build(utility).tables.values()
    endings = events[events.event != "maintenance"].set_index("asset_id").date
    assert sorted(assets[~assets.asset_id.isin(endings.index)].position_id) == sorted(utility.positions.position_id)
    for log in (events, inspections):
        assert (log.date >= log.asset_id.map(assets.set_index("asset_id").observed_from)).all()
        assert (log.date <= log.asset_id.map(endings).fillna(np.datetime64(AS_OF))).all()
