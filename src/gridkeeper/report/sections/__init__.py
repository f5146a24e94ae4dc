"""The charts and tables of each stage. A stage without an entry here shows its finding and its KPIs."""

from collections.abc import Callable, Iterator

from gridkeeper.data.results import Results
from gridkeeper.report.blocks import Block
from gridkeeper.report.sections import assets, condition, grid, plan, progress, spares

SECTIONS: dict[str, tuple[str, Callable[[Results], Iterator[Block]]]] = {
    "ageing": ("Thermal ageing", assets.ageing),
    "condition": ("Oil tests", condition.condition),
    "hazard": ("Lifetimes", assets.hazard),
    "network": ("Critical outages", grid.network),
    "risk": ("Risk", assets.risk),
    "health": ("Health and criticality", condition.health),
    "policy": ("Replacement thresholds", plan.policy),
    "schedule": ("The plan", plan.schedule),
    "inspection": ("What to inspect first", condition.inspection),
    "progress": ("Planned against actual", progress.progress),
    "spares": ("Spare orders", spares.spares),
    "placement": ("Where spares stand", spares.placement),
    "crews": ("Supply quality and crews", grid.crews),
}
