"""Places."""

from gridkeeper.data.contract import Column, InputTable

SITES = InputTable(
    "sites",
    "Substations, depots and other places.",
    (
        Column("site_id", "id", "The site."),
        Column("latitude", "number", "North of the equator.", "°", optional=True, minimum=-90, maximum=90),
        Column("longitude", "number", "East of Greenwich.", "°", optional=True, minimum=-180, maximum=180),
        Column("owner", "id", "Who owns it, where spares may be shared between owners.", optional=True),
        Column("area_id", "id", "The crews' area of responsibility in which it lies.", optional=True),
    ),
    key=("site_id",),
)
