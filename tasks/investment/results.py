"""The study as tables."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Flags, Floats, RecordArray
from gridkeeper.models.investment import InvestmentStudy
from gridkeeper.models.investment.cohorts import AGE_BAND_YEARS
from gridkeeper.models.investment.doubt import interval_of
from gridkeeper.tasks.investment.inputs import ClassInputs

_WITH_INTERVALS = ("replacements", "spend", "expected_failures", "risk", "failure_spend", "customer_min", "backlog")
_PLAIN = ("refurbishments", "maintenance_jobs", "labour_hours")
_COUNTED = {"replace": "replacements", "refurbish": "refurbishments", "maintain": "maintenance_jobs"}
_SMOOTHED_YEARS = 5


@dataclass(frozen=True)
class Outlook:
    """A scenario's figures by year, with the plan's jobs counted in."""

    tallies: RecordArray
    """[class, year]. One more row holds the plan's jobs on units without a hazard model."""
    drawn: RecordArray | None
    """[draw, class, year]"""

    def total(self, name: str) -> Floats:
        return np.asarray(self.tallies[name].sum(axis=0))

    def drawn_total(self, name: str) -> Floats | None:
        return None if self.drawn is None else np.asarray(self.drawn[name].sum(axis=1))


def outlooks_of(study: InvestmentStudy, classes: list[ClassInputs], jobs: pd.DataFrame) -> dict[str, Outlook]:
    outlooks = {}
    for name, projection in study.scenarios.by_name().items():
        planned = jobs[: len(jobs) if name == "current_budget" else 0]
        drawn = study.doubt.tallies.get(name) if study.doubt else None
        tallies = _with_jobs(projection.tallies, classes, planned)
        outlooks[name] = Outlook(tallies, None if drawn is None else _with_jobs(drawn, classes, planned))
    return outlooks


def _with_jobs(tallies: RecordArray, classes: list[ClassInputs], jobs: pd.DataFrame) -> RecordArray:
    """The plan's jobs count in full, as they do in the plan, though a few of their units will fail first."""
    tallies = np.concatenate([tallies, np.zeros_like(tallies[..., :1, :])], axis=-2)
    jobs = jobs[jobs.year < tallies.shape[-1]]
    lengths = pd.concat(pd.Series(each.problem.length_km, each.lacks.index) for each in classes)
    amounts = {name: jobs.action == action for action, name in _COUNTED.items()}
    amounts |= {"spend": jobs.cost, "labour_hours": jobs.labour_hours}
    amounts["replaced_km"] = amounts["replacements"] * lengths.reindex(jobs.asset_id, fill_value=0).to_numpy()
    cells = pd.Index([each.name for each in classes]).get_indexer(jobs.asset_class), jobs.year.to_numpy(int)
    for name, amount in amounts.items():
        added = np.zeros(tallies.shape[-2:])
        np.add.at(added, cells, amount.to_numpy(float))
        tallies[name] += added
    return tallies


def _years(outlook: Outlook, classes: list[ClassInputs], which: Flags, as_of: date) -> dict[str, object]:
    """The columns that `investment_outlook` and `investment_totals` share, for the rows `which` of the tallies."""
    chosen = [each for each, is_chosen in zip(classes, which, strict=False) if is_chosen]
    units = sum(len(each.problem) for each in chosen)
    scales = dict.fromkeys(_WITH_INTERVALS, 1.0) | {"summed_age_years": 1 / units}
    scales["risk"] = 1 if any(each.has_consequence for each in chosen) else np.nan
    scales["customer_min"] = 1 if any(each.has_customer_min for each in chosen) else np.nan

    def summed(tallies: RecordArray, name: str) -> Floats:
        return np.asarray(tallies[name][..., which, :].sum(axis=-2) * scales.get(name, 1))

    columns: dict[str, object] = {name: summed(outlook.tallies, name) for name in _PLAIN}
    for name in scales:
        label, value = name.replace("summed", "mean"), summed(outlook.tallies, name)
        lower, upper = (np.nan, np.nan) if outlook.drawn is None else interval_of(summed(outlook.drawn, name))
        columns |= {
            label: value,
            f"{label}_lower": np.minimum(lower, value),
            f"{label}_upper": np.maximum(upper, value),
        }
    spend, failures = summed(outlook.tallies, "spend"), summed(outlook.tallies, "expected_failures")
    beyond = summed(outlook.tallies, "failures_beyond_records") / np.maximum(failures, 1e-300)
    return columns | {
        "years_ahead": np.arange(len(spend)) + 1,
        "starts_on": [(as_of + pd.DateOffset(years=year)).date() for year in range(len(spend))],
        "smoothed_spend": pd.Series(spend).rolling(_SMOOTHED_YEARS, 1, center=True).mean().clip(lower=0),
        "beyond_records_share": beyond.clip(0, 1),
    }


def outlook_rows(
    outlooks: dict[str, Outlook], classes: list[ClassInputs], failed_checks: dict[str, list[str]], as_of: date
) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            _years(outlook, classes, np.arange(len(classes) + 1) == number, as_of)
            | {
                "scenario": scenario,
                "asset_class": each.name,
                "replaced_km": outlook.tallies["replaced_km"][number] if each.is_per_km else np.nan,
                "failed_checks": ", ".join(failed_checks.get(each.name, ())) or None,
            }
        )
        for scenario, outlook in outlooks.items()
        for number, each in enumerate(classes)
    )


def total_rows(
    outlooks: dict[str, Outlook],
    classes: list[ClassInputs],
    budgets: dict[str, Floats | float],
    customers_served: int | None,
    as_of: date,
) -> pd.DataFrame:
    everything = np.ones(len(classes) + 1, bool)
    rows = pd.concat(
        pd.DataFrame(_years(outlook, classes, everything, as_of) | {"scenario": name, "budget": budgets[name]})
        for name, outlook in outlooks.items()
    )
    ends = "", "_lower", "_upper"
    saidi = {f"saidi_min{end}": rows[f"customer_min{end}"] / (customers_served or np.nan) for end in ends}
    return rows.assign(**saidi, budget=rows.budget.replace(np.inf, np.nan))


def age_rows(study: InvestmentStudy, classes: list[ClassInputs]) -> pd.DataFrame:
    years, frames = np.array([0, *study.profiled_years]), []
    for scenario, projection in study.scenarios.by_name().items():
        ages = np.concatenate([study.todays_ages[:, None], projection.ages[:, years[1:] - 1]], axis=1)
        number, year, band = np.nonzero(ages[..., 0] > 1e-9)
        units, length_km = ages[number, year, band].T
        rows = {
            "scenario": scenario,
            "years_ahead": years[year],
            "asset_class": np.array([each.name for each in classes])[number],
            "age_from_years": band * AGE_BAND_YEARS,
            "units": units,
            "length_km": np.where(np.array([each.is_per_km for each in classes])[number], length_km, np.nan),
        }
        frames.append(pd.DataFrame(rows))
    return pd.concat(frames)


def cut_rows(study: InvestmentStudy) -> pd.DataFrame:
    extras = {"extra_spend": "spend", "extra_failures": "expected_failures", "extra_failure_cost": "failure_cost"}
    return pd.concat(
        pd.DataFrame(
            {"budget_factor": factor, "years_ahead": np.arange(cut.tallies.shape[1]) + 1}
            | {name: cut.total(name) for name in ("spend", "expected_failures", "risk", "backlog")}
            | {label: np.cumsum(cut.total(name) - study.cuts[1].total(name)) for label, name in extras.items()}
        )
        for factor, cut in study.cuts.items()
    )


def replacement_rows(
    study: InvestmentStudy, classes: list[ClassInputs], jobs: pd.DataFrame, as_of: date
) -> pd.DataFrame:
    rows = pd.concat([each.fleet.assets[["asset_id", "asset_class"]] for each in classes], ignore_index=True)
    planned = jobs[jobs.action == "replace"].set_index("asset_id").month.reindex(rows.asset_id).set_axis(rows.index)
    months = np.round(12 * study.replacement_years)
    later = np.datetime64(as_of, "M") + np.where(np.isnan(months), 0, months).astype(int)
    return rows.assign(
        replace_on=planned.fillna(pd.Series(later.astype("datetime64[s]")).mask(np.isnan(months))),
        in_plan=planned.notna(),
        successor_replacement_age_years=study.successor_replacement_ages,
    )
