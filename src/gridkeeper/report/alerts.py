"""Gas alerts, which lead the summary whatever the plan says."""

from pathlib import Path

import pyarrow.parquet as pq

from gridkeeper.data.tables.condition import GAS_ALERTS


def gas_alerts(run_folder: Path) -> list[str]:
    """A line for each, with arcing first."""
    path = run_folder / f"{GAS_ALERTS.name}.parquet"
    if not path.exists():
        return []
    alerts = pq.ParquetFile(path).read().sort_by([("alert", "ascending"), ("date", "descending")])
    return [f"{alert['asset_id']}: {alert['message']}" for alert in alerts.to_pylist()]
