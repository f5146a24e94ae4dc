"""Write the example as a workspace."""

import logging
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.discovery import declared_in
from gridkeeper.data.example.utility import AS_OF, METERED_SHARE, TIMEZONE, Part, lay_out
from gridkeeper.data.problems import InputError
from gridkeeper.data.templates import write_deployment
from gridkeeper.data.workspace import Workspace

_MARK = "# A synthetic utility written by `gridkeeper demo`. No figure in it was measured."

_SETTINGS = """
name = "Synthetic example utility"
as_of = {as_of}
timezone = "{timezone}"
currency = "EUR"
discount_rate = 0.04
seed = 1
customers_served = {customers_served}
cost_per_customer_min = 0.35
value_of_lost_load_per_mwh = 15000

[operation]
max_lost_share = 0.2

[classes.distribution]
replacement_cost = 18000
failure_cost = 25000
maintenance_cost = 600
replacement_labour_hours = 40
maintenance_labour_hours = 6
maintenance_age_factor = 0.7
maintenance_hazard_factor = 1.0
interruption_min = 240
replacement_lead_months = 2
barred_months = [12, 1]
planned_outage_min = 20
planning_limit_pu = 1.3
sizes = [
    {{ rated_kva = 400, replacement_cost = 18000 }},
    {{ rated_kva = 630, replacement_cost = 23000 }},
    {{ rated_kva = 1000, replacement_cost = 30000 }},
    {{ rated_kva = 1600, replacement_cost = 41000 }},
]
refurbishment_cost = 7000
refurbishment_years = 15
refurbishment_labour_hours = 24
inspection_cost = 120
conditions = ["good", "average", "watch"]

[classes.power]
replacement_cost = 550000
failure_cost = 400000
maintenance_cost = 9000
replacement_labour_hours = 400
maintenance_labour_hours = 80
inspection_cost = 900
maintenance_age_factor = 0.7
maintenance_hazard_factor = 1.0
safety_cost = 20000
environmental_cost = 30000
outage_days = 60
replacement_lead_months = 18
barred_months = [12, 1]
planned_outage_min = 480
sizes = [
    {{ rated_kva = 16000, replacement_cost = 550000 }},
    {{ rated_kva = 25000, replacement_cost = 600000 }},
    {{ rated_kva = 40000, replacement_cost = 700000 }},
]
conditions = ["good", "average", "watch"]
"""


def write_example(
    folder: Path, distribution_transformers: int = 400, seed: int = 1, metered_share: float = METERED_SHARE
) -> Workspace:
    """Writes into a new or empty folder, or over an earlier example; never over anything else."""
    workspace = Workspace(folder.expanduser().resolve())
    _refuse_foreign(workspace)
    workspace.inputs.mkdir(parents=True, exist_ok=True)
    workspace.settings_file.write_text(_MARK + "\n", encoding="utf-8")
    utility = lay_out(distribution_transformers, seed, metered_share)
    sections = [_MARK, _SETTINGS.format(as_of=AS_OF, timezone=TIMEZONE, customers_served=utility.customers_served)]
    frames: dict[str, list[pd.DataFrame]] = {}
    for part in declared_in("gridkeeper.data.example", Part):
        contribution = part.build(utility)
        sections.append(contribution.settings)
        for name, rows in contribution.tables.items():
            logging.getLogger("gridkeeper").info(f"example: writing {name}", extra={"transient": True})
            if isinstance(rows, pd.DataFrame):
                frames.setdefault(name, []).append(rows)
            else:
                _write_parquet(rows, workspace.inputs / name / f"{AS_OF.year - 1}.parquet")
    for name, parts in frames.items():
        pd.concat(parts).to_csv(workspace.inputs / f"{name}.csv", index=False, lineterminator="\n")
    text = "\n\n".join(section.strip() for section in sections if section)
    workspace.settings_file.write_text(text + "\n", encoding="utf-8")
    write_deployment(workspace, TIMEZONE)
    return workspace


def _refuse_foreign(workspace: Workspace) -> None:
    root, settings = workspace.root, workspace.settings_file
    is_example = settings.is_file() and settings.read_bytes().startswith(_MARK.encode())
    if root.is_file() or (root.is_dir() and any(root.iterdir()) and not is_example):
        raise InputError(f"{root} is in use and is not the example; name a new or empty folder")


def _write_parquet(frames: Iterable[pd.DataFrame], path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    batches = (pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata() for frame in frames)
    first = next(batches)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for batch in batches:
            writer.write_table(batch)
