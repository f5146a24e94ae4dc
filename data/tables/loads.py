"""What heats a transformer."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.tables.common import SITE_ID, UNIT_OR_POSITION

ASSET_THERMAL_COLUMNS = (Column("cooling", "category", "Cooling type, such as ONAN.", optional=True),)

LOADS = InputTable(
    "loads",
    "Measured load. A reading covers the interval that ends at its timestamp.",
    (
        Column("asset_id", "id", "The unit, or its position.", references=UNIT_OR_POSITION),
        Column("timestamp", "timestamp", "End of the interval."),
        Column("load_kw", "number", "Active power; negative is reverse flow.", "kW", siblings={"load_mw": 1e3}),
        Column("reactive_kvar", "number", "Reactive power.", "kvar", optional=True, siblings={"reactive_mvar": 1e3}),
    ),
    key=("asset_id", "timestamp"),
    dated_by="timestamp",
    streamed=True,
    is_log=True,
)

AMBIENT = InputTable(
    "ambient",
    "Air temperature, for one site or, without a site, for all.",
    (
        Column("timestamp", "timestamp", "When it was measured."),
        Column("temperature_c", "number", "Air temperature.", "°C", minimum=-70, maximum=70),
        replace(SITE_ID, optional=True),
    ),
    key=("site_id", "timestamp"),
    is_log=True,
)
