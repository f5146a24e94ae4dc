"""The outage log."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.tables.common import ASSET_ID, SITE_ID, amount

INCIDENTS = InputTable(
    "incidents",
    "The outage log. A repeated incident id is an update: its last row counts.",
    (
        Column("incident_id", "id", "The incident."),
        Column("started_at", "timestamp", "When it began."),
        Column("ended_at", "timestamp", "When supply was back; empty while it is open.", optional=True),
        replace(SITE_ID, optional=True),
        Column("voltage_level", "category", "Where it happened.", optional=True, choices=("LV", "MV", "HV", "EHV")),
        Column("planned", "boolean", "Whether it was planned work; by default not.", optional=True),
        Column("cause", "text", "Its cause, in the log's own words.", optional=True),
        replace(ASSET_ID, optional=True),
        Column("customers", "integer", "Customers interrupted.", optional=True, minimum=0),
        replace(amount("power_kw", "Power interrupted.", "kW", optional=True), siblings={"power_mw": 1e3}),
        amount("analysis_min", "Work to find the fault.", "min", optional=True),
        amount("switching_min", "Work to restore supply by switching.", "min", optional=True),
        amount("repair_min", "Work to repair.", "min", optional=True),
    ),
    key=("incident_id",),
    dated_by="started_at",
    is_log=True,
    last_row_wins=True,
)
