"""Units grouped into the banks that one failure stops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Floats, Ints


@dataclass(frozen=True)
class Banks:
    table: pd.DataFrame
    """A row per bank: bank_id, site_id (may be empty) and each rate (NaN if no unit has one)."""
    of_unit: Ints
    """Each unit's row in `table`."""

    def highest(self, of_units: Floats) -> Floats:
        """[bank, year] from rates [unit, year]; zero for a bank without one."""
        rates = np.zeros((len(self.table), of_units.shape[1]))
        np.fmax.at(rates, self.of_unit, of_units)
        return rates


def group_into_banks(assets: pd.DataFrame, rates: Sequence[str] = ()) -> Banks:
    """A bank is the units of one site that share a bank_id; a unit without one is a bank named by its asset_id.

    Losing any unit loses the whole bank, so each of its `rates` is the highest of its units' and not their sum.
    """
    named = assets.assign(alone=assets.bank_id.isna(), bank_id=assets.bank_id.fillna(assets.asset_id))
    groups = named.groupby(["bank_id", "site_id", "alone"], dropna=False, sort=False)
    table = groups[list(rates)].max().reset_index().drop(columns="alone")
    return Banks(table, groups.ngroup().to_numpy(np.int64))
