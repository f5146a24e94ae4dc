"""Spare units, and when to order them."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.tables.common import ASSET_CLASS, SITE_ID

SPARES = InputTable(
    "spares",
    "Spare units in stock or on order.",
    (
        Column("spare_id", "id", "The spare."),
        ASSET_CLASS,
        replace(SITE_ID, description="Where it stands.", optional=True),
        Column("available_on", "date", "When it arrives; empty if it is in stock.", optional=True),
    ),
    key=("spare_id",),
)
