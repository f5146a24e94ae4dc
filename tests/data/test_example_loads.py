import pandas as pd
import pytest

from gridkeeper.data.example.loads import LOADS
from gridkeeper.data.example.utility import lay_out
from tests.tasks.ageing.harness import age


@pytest.mark.parametrize("size", [1, 24])
def test_metered_and_modelled_loads_follow_the_positions(tmp_path, size):
    utility = lay_out(size)
    positions = utility.positions.query("asset_class == 'distribution'").set_index("position_id", drop=False)
    tables = {
        name: rows if isinstance(rows, pd.DataFrame) else pd.concat(rows)
        for name, rows in LOADS.build(utility).tables.items()
    }
    del tables["loads/with-top-oil"]
    tables["loads"] = tables["loads"].query("asset_id in @positions.index").astype({"asset_id": "str"})
    result = age(tmp_path, assets=positions.assign(asset_id=positions.index, installed_on="1990-01-01"), **tables)
    ageing = result["asset_ageing"]
    ratio = ageing.peak_load_pu / positions.peak_load_pu
    assert (ageing.load_source == "measured").sum() == (size + 3) // 4
    assert ratio[ageing.load_source == "measured"].between(0.9, 1.001).all()
    assert ratio.between(0.7, 1.1).all()
    assert result.kpi("unassigned_energy_mwh_per_year") == 0
    assert result["asset_demand"].customers.sum() == pytest.approx(utility.customers_served, rel=0.01)
