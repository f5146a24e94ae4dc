"""What the network stage has read, and its running account of long work."""

import time
from dataclasses import dataclass

from gridkeeper.models.network.congestion import Costs
from gridkeeper.models.network.restoration import Restorer
from gridkeeper.tasks.network.failure_data import FailureData
from gridkeeper.tasks.network.profile import Profile
from gridkeeper.tasks.network.topology import Topology
from gridkeeper.tasks.runtime.context import StageContext

_QUIET_S = 2.0


class Progress:
    """Says what is being done and, every few seconds, how far the present pass over the outages has come."""

    def __init__(self, context: StageContext) -> None:
        self._context, self._activity, self._said_at = context, "", 0.0

    def begin(self, activity: str) -> None:
        self._activity, self._said_at = f"network: {activity}", time.monotonic()
        self._context.progress(self._activity)

    def __call__(self, share: float) -> None:
        if time.monotonic() - self._said_at > _QUIET_S:
            self._said_at = time.monotonic()
            self._context.progress(f"{self._activity}, {share:.0%} of this pass")


@dataclass(frozen=True)
class NetworkInputs:
    topology: Topology
    failures: FailureData
    profile: Profile
    costs: Costs | None
    """None unless every generator has one."""
    restorer: Restorer
    progress: Progress
