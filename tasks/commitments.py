"""The planner's decisions, as the schedule and the record of work read them."""

import pandas as pd

from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.tasks.runtime.context import StageInputs


def read_decisions(inputs: StageInputs) -> pd.DataFrame:
    """asset_id, action, is_fixed (else it is forbidden), and the month, which is empty for any."""
    rows = inputs.read(COMMITMENTS)
    rows = rows[rows.kind != "proposed"]
    month = rows.month.dt.to_period("M").dt.start_time.mask(rows.kind == "rejected")
    return rows[["asset_id", "action"]].assign(is_fixed=~rows.kind.isin(["forbidden", "rejected"]), month=month)
