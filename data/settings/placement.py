"""Settings of the placement stage."""

from gridkeeper.data.settings.section import Section


class PlacementSettings(Section):
    """How spares are placed."""
