"""Settings of the policy stage."""

from gridkeeper.data.settings.section import Section


class ClassPolicySettings(Section):
    """The replacement policy of a class."""


class PolicySettings(Section):
    """How replacement policies are studied."""
