"""Organisations, dispatch rules and plans compared on the same incidents."""

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import CREW_KPIS, DISPATCH_COMPARISON, SUPPLY_OUTLOOK
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.crews.organisation import Dispatch
from gridkeeper.models.crews.trials import Outcome
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.tasks.crews.future import Future
from gridkeeper.tasks.crews.simulator import Scenario, Simulator

Outcomes = Mapping[str, Mapping[str, list[Outcome]]]
"""By scenario and organisation, for each trial."""

_UNITS = {"min": "min", "mwh": "MWh", "hours": "h", "incidents": "incidents"}
_DIFFERENCE = ("difference", "difference_lower", "difference_upper")


def estimate(observations: Floats, value_column: str, reference: Floats | None = None) -> dict[str, float]:
    """The mean of a quantity that cannot be negative, with its interval and its paired difference from a reference."""
    mean, lower, upper = _mean_of_known(observations)
    columns = {value_column: mean, "lower": float(np.maximum(lower, 0)), "upper": upper}
    if reference is None:
        return columns
    return columns | dict(zip(_DIFFERENCE, _mean_of_known(observations - reference), strict=True))


def _mean_of_known(observations: Floats) -> tuple[float, float, float]:
    """A period without incidents has no mean times."""
    known = observations[~np.isnan(observations)].round(9)
    return mean_with_interval(known)


def _compared(
    simulator: Simulator, scenario: Scenario, outcomes: Mapping[str, list[Outcome]], label: str
) -> pd.DataFrame:
    """The first of the outcomes is the reference."""
    units = _UNITS | {"cost": simulator.context.settings.currency}
    observed = {name: simulator.observe(each, scenario.years) for name, each in outcomes.items()}
    reference = next(iter(observed.values()))
    return pd.DataFrame(
        {label: name, "scenario": scenario.name, "kpi": kpi, "unit": units[kpi.rpartition("_")[2]]}
        | estimate(values, "value", None if figures is reference else reference.get(kpi))
        for name, figures in observed.items()
        for kpi, values in figures.items()
    )


def compare_organisations(simulator: Simulator, scenarios: list[Scenario], outcomes: Outcomes) -> None:
    context = simulator.context
    rows = pd.concat(_compared(simulator, each, outcomes[each.name], "organisation") for each in scenarios)
    context.write(CREW_KPIS, rows)
    headline = rows[(rows.kpi == "saidi_min") & (rows.scenario == ("sampled" if "sampled" in outcomes else "replay"))]
    for row in headline.itertuples():
        context.kpi(f"{row.scenario}_saidi_min", row.value, "min", row.organisation, row.lower, row.upper)
    served_today = _served(outcomes["replay"][simulator.current_name])
    left_out = {name: int((served_today & ~_served(each)).sum()) for name, each in outcomes["replay"].items()}
    if any(left_out.values()):
        context.warn(
            "No crew can reach or is qualified for some logged incidents that are served today, under "
            f"{first_few(f'{name} ({count:,})' for name, count in left_out.items() if count)}. Each lasts at "
            f"least {simulator.unserved_min / 60:g} hours (crews.unserved_hours); check the skills, areas and roads."
        )
    unproven = sum(each.unproven_assignments for runs in outcomes.values() for run in runs.values() for each in run)
    if unproven:
        context.warn(
            f"At {unproven:,} events so many two-crew jobs waited that the assignment used was not proven best."
        )


def _served(outcomes: list[Outcome]) -> Flags:
    return next(each.restoration.served for each in outcomes if each.restoration)


def compare_dispatch(simulator: Simulator, scenarios: list[Scenario], outcomes: Outcomes) -> None:
    own = simulator.current.dispatch
    others = {rule: replace(simulator.current, dispatch=rule) for rule in get_args(Dispatch) if rule != own}
    tables = []
    for each in scenarios:
        by_rule = {own: outcomes[each.name][simulator.current_name]} | simulator.run(each, others)
        tables.append(_compared(simulator, each, by_rule, "dispatch"))
    simulator.context.write(DISPATCH_COMPARISON, pd.concat(tables))


def compare_plans(simulator: Simulator, future: Future, outcomes: Outcomes) -> str | None:
    """Write `supply_outlook`; returns the finding, if there is a plan."""
    context, starts = simulator.context, future.years.month_starts[:-1:12]
    observed = [simulator.observe(outcomes[each.name][simulator.current_name], None) for each in future.scenarios]
    if "saidi_min" not in observed[0]:
        return None
    unplanned_min = [figures["saidi_min"].reshape(-1, len(starts)) for figures in observed]
    planned_min = [np.zeros(len(starts)), future.planned_saidi_min]
    rows = [
        {"scenario": scenario.name, "years_ahead": year + 1, "starts_on": starts_on}
        | {"expected_failures": future.expected_failures[plan, year]}
        | {"unplanned_saidi_min": unplanned_min[plan][:, year].mean(), "planned_saidi_min": planned_min[plan][year]}
        | estimate(
            unplanned_min[plan][:, year] + planned_min[plan][year],
            "saidi_min",
            unplanned_min[0][:, year] if plan else None,
        )
        for plan, scenario in enumerate(future.scenarios)
        for year, starts_on in enumerate(starts)
    ]
    context.write(SUPPLY_OUTLOOK, rows)
    if len(unplanned_min) < 2:
        return None
    effect, lower, upper = mean_with_interval((unplanned_min[1] - unplanned_min[0]).mean(axis=1))
    outages_min = float(future.planned_saidi_min.mean())
    context.kpi("plan_effect_on_unplanned_saidi_min", effect, "min", lower=lower, upper=upper)
    context.kpi("plan_effect_on_planned_saidi_min", outages_min, "min")
    effect, lower, upper = effect + outages_min, lower + outages_min, upper + outages_min
    context.kpi("plan_effect_on_saidi_min", effect, "min", lower=lower, upper=upper)
    if lower <= 0 <= upper:
        return "the plan has no clear effect on it"
    return f"the plan {'lowers' if effect < 0 else 'raises'} it by {abs(effect):.2f} min a year"
