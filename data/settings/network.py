"""Settings of the network stage."""

from gridkeeper.data.settings.section import Section


class NetworkSettings(Section):
    """How outages of the grid are studied."""
