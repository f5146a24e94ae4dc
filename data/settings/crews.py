"""Settings of the crews stage."""

from gridkeeper.data.settings.section import Section


class CrewsSettings(Section):
    """How supply quality is measured, and restoration simulated."""
