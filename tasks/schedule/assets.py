"""The assets that the plan is about, with their costs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import Exponential, FailureModel, Units, survival
from gridkeeper.models.schedule import AssetGroup, Refurbishment
from gridkeeper.tasks.fleet import is_refurbished, load_failed_checks, load_fleet, years_since_maintenance
from gridkeeper.tasks.pricing import ACTION_CODES, lacking_costs
from gridkeeper.tasks.register import class_setting, read_costed_register, years_between
from gridkeeper.tasks.runtime.context import StageInputs

ACTION_NAMES = np.array(["", *ACTION_CODES])
JOB_COLUMNS = {
    "maintain": ("maintenance_cost", "maintenance_labour_hours"),
    "replace": ("replacement_cost", "replacement_labour_hours"),
    "refurbish": ("refurbishment_cost", "refurbishment_labour_hours"),
}
_NEVER_FAILS = FailureModel(Exponential(1e9), repaired=True)


@dataclass(frozen=True)
class PlannedFleet:
    groups: list[AssetGroup]
    assets: pd.DataFrame
    """In the order of the groups. `lacks` says what a unit that is only there for its commitments would need."""
    left_out: pd.DataFrame
    """The other units in service, with what each `lacks`."""
    unpriced: list[tuple[AssetGroup, pd.DataFrame]]
    """The units that have a hazard model but lack a cost, with their rows. Only their failures can be told."""

    def by_group(self) -> Iterator[tuple[AssetGroup, slice]]:
        """Each group with its rows in `assets`."""
        ends = np.cumsum([len(group) for group in self.groups])
        return ((group, slice(end - len(group), end)) for group, end in zip(self.groups, ends, strict=True))


def read_plannable_register(inputs: StageInputs) -> pd.DataFrame:
    """The costed register, with the class's settings that say which jobs a unit can have."""
    register = read_costed_register(inputs)
    names = "maintenance_min_interval_months", "refurbishment_years", *JOB_COLUMNS["refurbish"]
    settings = {name: class_setting(inputs, register, name) for name in names}
    return register.assign(**settings, is_refurbished=is_refurbished(inputs, register))


def job_use(assets: pd.DataFrame) -> Floats:
    """[asset, resource, action], as the model has it; what is not given counts as nothing."""
    use = np.zeros((len(assets), 2, 1 + len(JOB_COLUMNS)))
    for action, columns in enumerate(JOB_COLUMNS.values(), start=1):
        use[:, :, action] = assets[list(columns)].fillna(0)
    return use


def gather_fleet(inputs: StageInputs, in_service: pd.DataFrame, committed_ids: pd.Series) -> PlannedFleet:
    """The units that can be priced, then the others that have fixed work, which takes its share of the limits."""
    assets = in_service.assign(lacks="a hazard model", consequence=np.nan, condition="", failure_probability_1y=np.nan)
    failed_checks = {name: ", ".join(checks) for name, checks in load_failed_checks(inputs).items()}
    assets = assets.assign(failed_checks=assets.asset_class.map(failed_checks.get), past_failures=0, frailty=1.0)
    assets["last_consequence"] = np.nan
    groups, order, unpriced = [], [], []
    for fleet in load_fleet(inputs, with_consequences=True):
        known = ["consequence", "past_failures", "frailty"]
        rows = assets.loc[fleet.assets.asset_id].assign(**{name: fleet.assets[name].to_numpy() for name in known})
        rows["lacks"] = lacking_costs(rows, fleet.model.repaired)
        rows["failure_probability_1y"] = 1 - survival(fleet.model, fleet.units, 1.0)[:, 0]
        rows["condition"] = fleet.likeliest_conditions() if fleet.model.conditions.sojourns else ""
        consequences = fleet.by_year("consequence")
        rows["last_consequence"] = consequences[:, -1]
        added = [*known, "last_consequence", "lacks", "failure_probability_1y", "condition"]
        assets.loc[rows.index, added] = rows[added]
        if len(others := np.flatnonzero(rows.lacks != "")):
            free = rows.iloc[others].fillna({"consequence": 0}).assign(replacement_cost=0.0)
            group = _group(inputs, fleet.model, fleet.units.take(others), free)
            unpriced.append((replace(group, later_consequences=np.nan_to_num(consequences[others, 1:])), free))
        priced = np.flatnonzero(rows.lacks == "")
        priced = priced[np.argsort(fleet.units.stratum[priced], kind="stable")]
        if len(priced):
            group = _group(inputs, fleet.model, fleet.units.take(priced), rows.iloc[priced])
            groups.append(replace(group, later_consequences=consequences[priced, 1:]))
            order += list(rows.index[priced])
    for _, rows in assets[(assets.lacks != "") & assets.asset_id.isin(committed_ids)].groupby("asset_class"):
        units = Units.of_ages(years_between(rows.installed_on, inputs.as_of))
        groups.append(_group(inputs, _NEVER_FAILS, units, rows.assign(consequence=0.0)))
        order += list(rows.index)
    return PlannedFleet(groups, assets.loc[order], assets.drop(index=order), unpriced)


def _group(inputs: StageInputs, model: FailureModel, units: Units, rows: pd.DataFrame) -> AssetGroup:
    first = rows.iloc[0]
    group = AssetGroup.of(
        model,
        units,
        consequence=rows.consequence,
        replacement_cost=rows.replacement_cost,
        maintenance_cost=rows.maintenance_cost,
        replacement_labour_hours=rows.replacement_labour_hours.fillna(0),
        maintenance_labour_hours=rows.maintenance_labour_hours.fillna(0),
        years_since_maintenance=years_since_maintenance(rows, units, inputs.as_of),
        min_interval_months=int(rows.maintenance_min_interval_months.iloc[0]),
    )
    years = 0 if pd.isna(first.refurbishment_cost) else first.refurbishment_years
    return replace(
        group,
        refurbishment=Refurbishment(first.refurbishment_cost, years, np.nan_to_num(first.refurbishment_labour_hours)),
        is_refurbished=rows.is_refurbished.to_numpy(bool),
    )


def missing_figures(fleet: PlannedFleet, labour_is_limited: bool) -> Iterator[Problem]:
    everyone = pd.concat([fleet.assets, fleet.left_out])
    for lacks, rows in everyone[everyone.lacks != ""].groupby("lacks"):
        yield Problem(
            f"no work is proposed for {count_of(len(rows), 'unit')} of class {first_few(rows.asset_class)} "
            f"({first_few(rows.asset_id)}), for want of {lacks}; give it under [classes.<name>]",
            "warning",
        )
    for cost, hours in JOB_COLUMNS.values() if labour_is_limited else ():
        unknown = fleet.assets[fleet.assets[cost].notna() & fleet.assets[hours].isna()]
        if len(unknown):
            yield Problem(
                f"`budgets` limits labour, but class {first_few(unknown.asset_class)} has no {hours}, so those jobs "
                "count as taking none; give it under [classes.<name>]",
                "warning",
            )
    useless = [
        fleet.assets.asset_class.iloc[rows.start]
        for group, rows in fleet.by_group()
        if group.model is not _NEVER_FAILS
        and np.isfinite(group.maintenance_cost).any()
        and group.model.maintenance_age_factor == 1 <= group.model.maintenance_hazard_factor
    ]
    if useless:
        yield Problem(
            f"maintenance is never worthwhile in class {first_few(useless)}, as nothing says what it achieves; "
            "give maintenance_age_factor or maintenance_hazard_factor",
            "warning",
        )
