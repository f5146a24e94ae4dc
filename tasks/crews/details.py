"""The simulated incidents one by one: their distributions, the power-at-risk curve, and a sample of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import POWER_AT_RISK_CURVE, RESTORATION_TIMES, SIMULATED_INCIDENTS
from gridkeeper.data.tables.incidents import VOLTAGE_LEVELS
from gridkeeper.models.crews import Restoration
from gridkeeper.models.crews.indicators import PROBABILITIES, percentiles
from gridkeeper.models.crews.trials import Outcome, pooled_risk_curve
from gridkeeper.tasks.crews.comparison import Outcomes
from gridkeeper.tasks.crews.simulator import Scenario, Simulator


@dataclass(frozen=True)
class _Run:
    organisation: str
    scenario: Scenario
    restorations: list[Restoration]

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(organisation=self.organisation, scenario=self.scenario.name)


def run_in_detail(simulator: Simulator, logged: pd.DataFrame, scenarios: list[Scenario]) -> Outcomes:
    """Run each scenario under every organisation, and publish its details.

    Only the replay's outcomes keep their incidents, as those of all scenarios together fill gigabytes.
    """
    outcomes: dict[str, dict[str, list[Outcome]]] = {}
    times: list[pd.DataFrame] = []
    curves, samples = [], []
    for scenario in scenarios:
        outcomes[scenario.name] = simulator.run(scenario, simulator.organisations, keeps_incidents=True)
        for name, by_trial in outcomes[scenario.name].items():
            run = _Run(name, scenario, [each.restoration for each in by_trial if each.restoration])
            times += map(run.labelled, _distributions(run))
            curves += [] if "grid_at_risk_min" in simulator.unknown else [run.labelled(_curve(run))]
            samples.append(run.labelled(_sample(simulator, logged, run)))
            if scenario.name != "replay":
                by_trial[:] = [replace(each, restoration=None) for each in by_trial]
    for table, parts in ((RESTORATION_TIMES, times), (POWER_AT_RISK_CURVE, curves), (SIMULATED_INCIDENTS, samples)):
        if parts:
            simulator.context.write(table, pd.concat(parts))
    return outcomes


def _distributions(run: _Run) -> Iterator[pd.DataFrame]:
    level = np.concatenate([trial.incidents.level for trial in run.scenario.trials])
    times = {
        name: np.concatenate([getattr(each, name) for each in run.restorations])
        for name in ("arrival_min", "restoration_min")
    }
    groups = {"all": level >= 0} | {name: level == number for number, name in enumerate(VOLTAGE_LEVELS[:3])}
    for name, which in groups.items():
        if which.any():
            quantiles = {column: percentiles(values[which]) for column, values in times.items()}
            yield pd.DataFrame({"voltage_level": name, "probability": PROBABILITIES, **quantiles})


def _curve(run: _Run) -> pd.DataFrame:
    power_kw, time_share = pooled_risk_curve(run.scenario.trials, run.restorations)
    return pd.DataFrame({"power_at_risk_kw": power_kw, "time_share": time_share})


def _sample(simulator: Simulator, logged: pd.DataFrame, run: _Run) -> pd.DataFrame:
    incidents, done = run.scenario.trials[0].incidents, run.restorations[0]
    count = min(len(incidents), simulator.context.settings.crews.published_incidents)
    which = np.linspace(0, len(incidents) - 1, count).round().astype(int)
    incidents = incidents.take(which)
    source = logged.iloc[incidents.source].reset_index(drop=True)
    is_own_site = (incidents.site < 0) | (incidents.site == simulator.territory.nodes_of(source.site_id))
    known_power = np.nan if "energy_not_supplied_mwh" in simulator.unknown else 1.0
    return pd.DataFrame(
        {
            "incident_number": which + 1,
            "incident_id": source.incident_id.where(pd.Series([run.scenario.name == "replay"] * count, dtype=bool)),
            "started_at": pd.to_datetime(np.rint(60 * incidents.start_min).astype(np.int64), unit="s", utc=True),
            "site_id": source.site_id.where(is_own_site, simulator.territory.node_sites[incidents.site].to_numpy()),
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
