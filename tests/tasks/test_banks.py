import pandas as pd

from gridkeeper.tasks.banks import group_into_banks


def test_a_bank_belongs_to_its_site_and_has_its_dearest_units_rate():
    assets = pd.DataFrame(
        {
            "asset_id": ["a", "b", "c", "1", "e", "f"],
            "bank_id": ["1", "1", "1", None, None, "1"],
            "site_id": ["north", "south", "north", "north", None, None],
            "congestion_cost_per_year": [5.0, 7.0, 6.0, 2.0, None, 1.0],
        }
    )
    banks = group_into_banks(assets, ["congestion_cost_per_year"])
    assert banks.of_unit[0] == banks.of_unit[2]
    assert len(banks.table) == 5
    assert list(banks.table.congestion_cost_per_year.fillna(-1)[banks.of_unit]) == [6, 7, 6, 2, -1, 1]
