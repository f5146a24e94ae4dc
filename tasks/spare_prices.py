"""What a spare costs."""

from gridkeeper.data.settings.classes import ClassSettings

SPARES_SETTINGS = ("classes.*.spares", "classes.*.replacement_cost")
"""A stage that calls `purchase_cost` lists these under `settings`."""


def purchase_cost(settings: ClassSettings) -> float | None:
    """The price of one spare: its own, else that of a replacement, else unknown."""
    return settings.spares.purchase_cost or settings.replacement_cost or None
