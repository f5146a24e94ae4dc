"""Each unit's own panel: what `explain` says, and the series that the page's script draws."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from typing import TypeAlias

from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.data.wording import joined
from gridkeeper.report.explanation import Explainer, Explanation
from gridkeeper.report.histories import gas_samples, monthly_peaks
from gridkeeper.report.markup import element, unit_anchor
from gridkeeper.report.tables import rows_of

FailureCurves: TypeAlias = Callable[[Sequence[str]], Mapping[str, Sequence[float]]]
"""For each of the given units that has a model, its chance of failing within 0, 1, 2 and more years."""

WHOLE_FLEET_UP_TO = 2000
RISKIEST_UNITS = 1000
MOST_PLANNED_UNITS = 8000
_KINDS_OF_STEP = {"Alert": "alarm", "In doubt": "alarm", "Plan": "plan", "Later": "plan"}
"""These, and the jobs, lead a panel."""


@dataclass(frozen=True)
class Panels:
    written: Markup
    """Those that stand in the page itself, so that they open without a script."""
    packed: dict[str, str]
    """The others, by unit."""

    @classmethod
    def of(cls, by_unit: Mapping[str, str], linked: Mapping[str, bool]) -> "Panels":
        written = "".join(html for asset_id, html in by_unit.items() if linked.get(asset_id))
        return cls(Markup(written), {asset_id: html for asset_id, html in by_unit.items() if not linked.get(asset_id)})


def choose_units(results: Results, register: Sequence[str]) -> tuple[list[str], str]:
    """The units that get a panel beside those that the page names, and a sentence that says which they are."""
    if len(register) <= WHOLE_FLEET_UP_TO:
        return list(register), "A unit's id opens its own panel." if register else ""
    by_risk = f"ORDER BY risk DESC NULLS LAST, failure_probability_1y DESC, asset_id LIMIT {RISKIEST_UNITS}"
    riskiest = rows_of(results, "asset_risk", by_risk, "asset_id")
    planned = rows_of(results, "schedule", "GROUP BY 1 ORDER BY min(month), 1", "asset_id")
    kinds = []
    if planned:
        is_cut = len(planned) > MOST_PLANNED_UNITS
        kinds.append(f"the first {MOST_PLANNED_UNITS:,} planned units" if is_cut else "the planned units")
    if riskiest:
        kinds.append(f"the {len(riskiest):,} riskiest")
    return [each.asset_id for each in (*riskiest, *planned[:MOST_PLANNED_UNITS])], (
        f"The register holds {len(register):,} units, so only {joined([*kinds, 'those at the top of a list'])} "
        "have a panel; `gridkeeper explain` tells of any other."
    )


def unit_panels(results: Results, asset_ids: Sequence[str], failure_curves: FailureCurves) -> dict[str, str]:
    explainer = Explainer(results, asset_ids)
    curves = {
        asset_id: json.dumps([round(100 * chance, 3) for chance in curve], separators=(",", ":"))
        for asset_id, curve in failure_curves(asset_ids).items()
    }
    series = {"peaks": monthly_peaks(results, asset_ids), "gases": gas_samples(results, asset_ids), "failure": curves}
    panels = {}
    for asset_id in asset_ids:
        # The series hold only numbers and dates, so they need no escaping between single quotes.
        own = "".join(f" data-{name}='{each[asset_id]}'" for name, each in series.items() if asset_id in each)
        panels[asset_id] = _panel(asset_id, _explained(explainer.explain(asset_id)), own)
    return panels


def paired_panels(runs: Mapping[str, Results], asset_ids: Sequence[str]) -> dict[str, str]:
    """What each of the named runs says of a unit, side by side."""
    explainers = {escape(name): Explainer(results, asset_ids) for name, results in runs.items()}

    def sides(asset_id: str) -> str:
        told = (f"<div><h3>{name}</h3>{_explained(each.explain(asset_id))}</div>" for name, each in explainers.items())
        return f'<div class="sides">{"".join(told)}</div>'

    return {asset_id: _panel(asset_id, sides(asset_id)) for asset_id in asset_ids}


def _panel(asset_id: str, content: str, attributes: str = "") -> str:
    """Written without a template, which would take seconds for a large fleet."""
    heading = f'<header><h2>{escape(asset_id)}</h2><a class="close" href="#closed">Close</a></header>'
    return f'<article class="panel" id="{escape(unit_anchor(asset_id))}"{attributes}>{heading}{content}</article>'


def _explained(explanation: Explanation | None) -> str:
    if explanation is None:
        return '<p class="aside">This run has no such unit in its register.</p>'
    steps = "".join(f"{_label(label)}<dd>{escape(text, quote=False)}</dd>" for label, text in explanation.steps)
    heading = escape(explanation.heading[0].upper() + explanation.heading[1:])
    return f'<p class="aside">{heading}</p><dl>{steps}</dl>'


@cache
def _label(label: str) -> str:
    kind = "job" if label.startswith(" ") else _KINDS_OF_STEP.get(label)
    return str(element("dt", label.strip(), class_=kind))
