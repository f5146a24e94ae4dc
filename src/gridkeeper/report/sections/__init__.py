"""The report's chapters, in the order of a planner's questions, and the charts and tables of each section.

A stage that is not named here gets a section in the last chapter, with its finding and its KPIs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gridkeeper.data.results import Results
from gridkeeper.report.blocks import Block
from gridkeeper.report.sections import condition, crews, fleet, grid, outlook, plan, spares, trust


@dataclass(frozen=True)
class Topic:
    anchor: str
    """A stage's name, if the section is that stage's and opens with its finding."""
    title: str
    draw: Callable[[Results], Iterator[Block]] | None
    introduction: str = ""
    """Stands in for a finding where the section is no stage's. Such a section is left out if it draws nothing."""


PLAN = "The plan"
CHAPTERS: dict[str, tuple[Topic, ...]] = {
    PLAN: (
        Topic("next-jobs", "The next three months", plan.next_work, "The work of this month and the next two."),
        Topic("schedule", "Work and money over the horizon", plan.schedule),
        Topic("progress", "Planned against actual", plan.progress),
    ),
    "The years ahead": (
        Topic("investment", "Replacements, budget and risk", outlook.investment),
        Topic(
            "failure-forecast",
            "Failures to expect",
            outlook.forecast,
            "What the fleet would do without any planned work.",
        ),
        Topic("policy", "The age at which to replace", outlook.policy),
    ),
    "The fleet": (
        Topic("risk", "Risk", fleet.risk),
        Topic("ageing", "Load and heat", fleet.ageing),
        Topic("condition", "Oil tests", condition.condition),
        Topic("health", "Health and criticality", condition.health),
        Topic("inspection", "What to inspect first", condition.inspection),
    ),
    "The grid": (Topic("network", "Critical outages", grid.network),),
    "Spares and crews": (
        Topic("spares", "Spare orders", spares.spares),
        Topic("downtime", "How long a failure waits for a spare", spares.downtime),
        Topic("placement", "Where spares stand", spares.placement),
        Topic("crews", "Supply quality and crews", crews.crews),
    ),
    "How far to trust it": (
        Topic("hazard", "The failure models", trust.hazard),
        Topic("ingest", "The data", trust.data),
        Topic(
            "result-ages",
            "The age of the results",
            trust.ages,
            "A result may stand for some nights before it is renewed.",
        ),
    ),
}
OTHER_STAGES = "Further results"
