"""The simulated incidents one by one: their distributions, the power-at-risk curve, and a sample of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import POWER_AT_RISK_CURVE, RESTORATION_TIMES, SIMULATED_INCIDENTS
from gridkeeper.data.tables.incidents import VOLTAGE_LEVELS
from gridkeeper.models.arrays import Floats
from gridkeeper.models.crews.indicators import power_at_risk_curve
from gridkeeper.models.crews.simulation import Restoration
from gridkeeper.tasks.crews.comparison import Outcomes
from gridkeeper.tasks.crews.study import Scenario, Study
from gridkeeper.tasks.runtime.context import StageContext

_PROBABILITIES = np.arange(101) / 100
_CURVE_POINTS = 200


@dataclass(frozen=True)
class _Run:
    organisation: str
    scenario: Scenario
    restorations: list[Restoration]

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(organisation=self.organisation, scenario=self.scenario.name)


def publish_details(
    context: StageContext, study: Study, logged: pd.DataFrame, scenarios: list[Scenario], outcomes: Outcomes
) -> None:
    runs = [
        _Run(name, scenario, [each.restoration for each in by_trial if each.restoration])
        for scenario in scenarios
        for name, by_trial in outcomes[scenario.name].items()
    ]
    context.write(RESTORATION_TIMES, pd.concat(run.labelled(rows) for run in runs for rows in _distributions(run)))
    if "grid_at_risk_min" not in study.unknown:
        context.write(POWER_AT_RISK_CURVE, pd.concat(run.labelled(_curve(run)) for run in runs))
    context.write(SIMULATED_INCIDENTS, pd.concat(run.labelled(_sample(context, study, logged, run)) for run in runs))


def _distributions(run: _Run) -> Iterator[pd.DataFrame]:
    level = np.concatenate([trial.incidents.level for trial in run.scenario.trials])
    times = {
        name: np.concatenate([getattr(each, name) for each in run.restorations])
        for name in ("arrival_min", "restoration_min")
    }
    groups = {"all": level >= 0} | {name: level == number for number, name in enumerate(VOLTAGE_LEVELS[:3])}
    for name, which in groups.items():
        if which.any():
            quantiles = {column: _quantiles(values[which]) for column, values in times.items()}
            yield pd.DataFrame({"voltage_level": name, "probability": _PROBABILITIES, **quantiles})


def _quantiles(values: Floats) -> Floats:
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return np.full(len(_PROBABILITIES), np.nan)
    return np.asarray(known[np.ceil(_PROBABILITIES * len(known) - 1e-9).clip(1).astype(int) - 1].clip(0))


def _curve(run: _Run) -> pd.DataFrame:
    """The trials follow one another, each until its last window ends."""
    parts, offset_min, horizon_min = [], 0.0, 0.0
    for trial, done in zip(run.scenario.trials, run.restorations, strict=True):
        at_risk = trial.incidents.power_at_risk_kw > 0
        (begins_min, _), (_, ends_min) = trial.windows[0], trial.windows[-1]
        start_min = trial.incidents.start_min[at_risk]
        span_min = (
            np.minimum([start_min, start_min + done.restoration_min[at_risk]], ends_min) - begins_min + offset_min
        )
        parts.append(np.vstack([span_min, trial.incidents.power_at_risk_kw[at_risk]]))
        offset_min += ends_min - begins_min
        horizon_min += np.diff(trial.windows).sum()
    start_min, end_min, at_risk_kw = np.hstack(parts)
    power_kw, time_share = power_at_risk_curve(start_min, end_min, at_risk_kw, horizon_min)
    if len(power_kw) > _CURVE_POINTS:
        levels = np.linspace(0, power_kw[0], _CURVE_POINTS - 1)
        kept = np.unique([*np.searchsorted(-power_kw, -levels), len(power_kw) - 2])
        power_kw, time_share = power_kw[kept], time_share[kept]
    return pd.DataFrame({"power_at_risk_kw": power_kw, "time_share": time_share})


def _sample(context: StageContext, study: Study, logged: pd.DataFrame, run: _Run) -> pd.DataFrame:
    incidents, done = run.scenario.trials[0].incidents, run.restorations[0]
    count = min(len(incidents), context.settings.crews.published_incidents)
    which = np.linspace(0, len(incidents) - 1, count).round().astype(int)
    incidents = incidents.take(which)
    source = logged.iloc[incidents.source].reset_index(drop=True)
    is_own_site = (incidents.site < 0) | (incidents.site == study.territory.nodes_of(source.site_id))
    known_power = np.nan if "energy_not_supplied_mwh" in study.unknown else 1.0
    return pd.DataFrame(
        {
            "incident_number": which + 1,
            "incident_id": source.incident_id.where(pd.Series([run.scenario.name == "replay"] * count, dtype=bool)),
            "started_at": pd.to_datetime(np.rint(60 * incidents.start_min).astype(np.int64), unit="s", utc=True),
            "site_id": source.site_id.where(is_own_site, study.territory.node_sites[incidents.site].to_numpy()),
            "voltage_level": np.array(VOLTAGE_LEVELS)[incidents.level],
            "customers": incidents.customers,
            "power_kw": known_power * incidents.power_kw,
            "power_at_risk_kw": incidents.power_at_risk_kw,
            "work_min": incidents.work_min,
            "energy_not_supplied_mwh": known_power * done.energy_kwh[which].clip(0) / 1000,
            "served": done.served[which],
            **{
                name: getattr(done, name)[which].round(5).clip(0)
                for name in ("arrival_min", "restoration_min", "customer_min")
            },
        }
    )
