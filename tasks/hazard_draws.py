"""The hazard's draws of a class, each with its effect on every unit's covariates and frailty."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridkeeper.data.contract import AS_GIVEN
from gridkeeper.data.tables.hazard import HAZARD_DRAWS, HAZARD_MODELS, HAZARD_PARAMETERS
from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import FailureModel
from gridkeeper.models.hazard.draws import DrawnHazard
from gridkeeper.models.hazard.parameters import FRAILTY
from gridkeeper.tasks.fleet import ClassFleet
from gridkeeper.tasks.register import decimal_years
from gridkeeper.tasks.runtime.context import StageInputs

_FRAILTY = FRAILTY[1]


def drawn_hazards(
    context: StageInputs, fleet: ClassFleet, models: Sequence[FailureModel], count: int
) -> Iterator[DrawnHazard]:
    """`count` of the class's drawn `models`. The stage also declares HAZARD_DRAWS and `classes.*.hazard`."""
    name, assets = fleet.asset_class, fleet.assets
    selected = context.read(HAZARD_MODELS).query("selected")[["asset_class", "family"]]
    estimates, values = context.read(HAZARD_PARAMETERS).merge(selected), context.read(HAZARD_DRAWS)
    drawn = values[(values.asset_class == name) & values.condition.isna()].pivot_table("value", "draw", "parameter")
    own = estimates[estimates.asset_class == name].set_index("parameter")
    terms = own[own.reference.notna() & own.index.isin(drawn.columns)]
    columns = np.reshape([_covariate(assets, *each) for each in terms.reference.items()], (len(terms), len(assets)))
    stated = context.settings.of_class(name).hazard.successor
    is_kept = np.array([_source(assets, label) not in stated for label in terms.index], bool)
    changes = np.array(drawn[terms.index] - terms.estimate, float)
    for number in (turn * len(drawn) // count for turn in range(count)):
        factor = np.exp(changes[number] @ columns)
        if _FRAILTY in drawn and _FRAILTY in own.index and own.estimate[_FRAILTY] > 0:
            factor *= _frailty_ratio(
                fleet, models[number], factor, own.estimate[_FRAILTY], drawn[_FRAILTY].iloc[number]
            )
        yield DrawnHazard(models[number], factor, np.exp(changes[number] * is_kept @ columns))


def _source(assets: pd.DataFrame, label: str) -> str:
    """The column behind a covariate's parameter."""
    bent = re.fullmatch(r"log\((.*)\)|asinh\((.*) / \S+\)", label)
    return label if label in assets else (bent[1] or bent[2]) if bent else label.partition("=")[0]


def _covariate(assets: pd.DataFrame, label: str, reference: str) -> Floats:
    """Each unit's distance from the reference, in the terms of `hazard_parameters`; the mean where it is not given."""
    name = _source(assets, label)
    values = assets.get(name + AS_GIVEN, assets.get(name, pd.Series(np.nan, assets.index)))
    if label.startswith(f"{name}="):
        column = (values.astype("str") == label.removeprefix(f"{name}=")).astype(float).where(values.notna())
    else:
        if pd.api.types.is_datetime64_any_dtype(values):
            values = decimal_years(values)
        both = np.append(pd.to_numeric(values, errors="coerce").to_numpy(float), float(reference))
        if label != name and label.startswith("log("):
            both = np.log(np.where(both > 0, both, np.nan))
        elif label != name:
            both = np.arcsinh(both / float(label[:-1].rpartition(" ")[2]))
        column = pd.Series(both[:-1] - both[-1])
    return np.asarray(column.fillna(column.mean()).fillna(0), float)


def _frailty_ratio(fleet: ClassFleet, model: FailureModel, factor: Floats, variance: float, drawn: float) -> Floats:
    """A gamma frailty is (1 + variance × failures) / (1 + variance × failures expected), and a draw changes both."""
    failures, frailty, units = (
        fleet.assets.past_failures.to_numpy(float),
        fleet.assets.frailty.to_numpy(float),
        fleet.units,
    )
    expected = np.maximum((1 + variance * failures) / frailty - 1, 0) / variance
    ages = np.maximum(units.electrical_age_years, 1e-3)
    now, before = (each.curves_of(units.stratum).cumulative_hazard(ages) for each in (model, fleet.model))
    return np.asarray(
        (1 + drawn * failures) / (1 + drawn * expected * factor * now / np.maximum(before, 1e-300)) / frailty
    )
