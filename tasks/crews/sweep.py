"""Organisations at other sizes, simulated on the sampled years."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridkeeper.data.wording import count_of
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.crews import Organisation, can_serve
from gridkeeper.models.crews.sizing import keeps_up, other_sizes
from gridkeeper.models.crews.trials import Outcome
from gridkeeper.tasks.crews.choice import choose_organisation
from gridkeeper.tasks.crews.comparison import estimate
from gridkeeper.tasks.crews.simulator import Scenario, Simulator
from gridkeeper.tasks.crews.workload import Workload

_FIGURE_OF_COLUMN = {
    "duty_hours_per_year": "duty_hours",
    "total_cost_per_year": "total_cost",
    "interruption_cost_per_year": "interruption_cost",
    "grid_at_risk_min": "grid_at_risk_min",
    "grid_at_risk_cost_per_year": "grid_at_risk_cost",
}


def sweep(
    simulator: Simulator, workload: Workload, sampled: Scenario, given: Mapping[str, list[Outcome]]
) -> str | None:
    """Write `crew_frontier`; returns the finding."""
    context = simulator.context
    served = can_serve(workload.incidents, simulator.current, simulator.travel)
    if not workload.incidents.customers[served].any():
        return None
    names = context.settings.crews.sweep.organisations
    sizes = _sizes(simulator, workload, (simulator.current_name,) if names is None else names)
    organisations, outcomes = simulator.organisations | sizes, {**given, **simulator.run(sampled, sizes)}
    figures = {name: simulator.observe(each, None) for name, each in outcomes.items()}
    reference = figures[simulator.current_name]["saidi_min"]
    points = pd.DataFrame(
        {"organisation": name, "swept": name in sizes}
        | _describe(simulator, workload, served, organisations[name], each)
        | estimate(each["saidi_min"], "saidi_min", None if name == simulator.current_name else reference)
        for name, each in figures.items()
    )
    points["saidi_min"] = points.saidi_min.round(6)  # so that rounding errors do not decide between equals
    return choose_organisation(context, points)


def _sizes(simulator: Simulator, workload: Workload, names: tuple[str, ...]) -> dict[str, Organisation]:
    settings = simulator.context.settings.crews.sweep
    counts = settings.crew_counts, settings.standby_counts, settings.max_standby_share
    sizes = {
        f"{name}, {len(each)} by day, {each.standby_count} on call": each
        for name in names
        for each in other_sizes(simulator.organisations[name], *counts)
    }
    work = workload.incidents, workload.response_min, len(workload.covered)
    able = {name: each for name, each in sizes.items() if keeps_up(each, simulator.travel, simulator.hours, *work)}
    if len(able) < len(sizes):
        message = (
            f"The sweep leaves out {count_of(len(sizes) - len(able), 'size')} with fewer hours than there is work."
        )
        simulator.context.warn(message, severity="info")
    return able


def _describe(
    simulator: Simulator, workload: Workload, served_today: Flags, crews: Organisation, figures: Mapping[str, Floats]
) -> dict[str, float]:
    means = {column: figures[name].mean() if name in figures else np.nan for column, name in _FIGURE_OF_COLUMN.items()}
    return {
        "crew_count": len(crews),
        "standby_count": crews.standby_count,
        "serves_all": bool(can_serve(workload.incidents, crews, simulator.travel)[served_today].all()),
        **means,
    }
