"""Settings of the spares stage."""

from gridkeeper.data.settings.section import Section


class ClassSparesSettings(Section):
    """What spares of a class cost, and how long they take to arrive."""


class SparesSettings(Section):
    """How ordering policies are studied."""
