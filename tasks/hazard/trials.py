"""Which test of prediction a class's records allow: a backtest where they have dates, else cross-validation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.tasks.hazard.backtest import Backtest, backtest, cross_validation
from gridkeeper.tasks.hazard.estimation import Estimation
from gridkeeper.tasks.hazard.evidence import Evidence, gather_evidence
from gridkeeper.tasks.hazard.heat import on_time_scale
from gridkeeper.tasks.hazard.history import History
from gridkeeper.tasks.hazard.notes import NoModel, Notes
from gridkeeper.tasks.runtime.context import StageContext


def _can_be_tested(context: StageContext, evidence: Evidence) -> bool:
    return bool(
        context.settings.hazard.backtest_years and evidence.records.exposure_years and not evidence.departed.are_all
    )


def run_backtest(
    context: StageContext, history: History, evidence: Evidence, outlook: pd.DataFrame, notes: Notes
) -> Backtest | None:
    if evidence.has_lifetimes or not _can_be_tested(context, evidence):
        return None
    years = context.settings.hazard.backtest_years
    cut = (context.as_of - pd.DateOffset(years=years)).date()
    try:
        then = on_time_scale(gather_evidence(history.until(cut), Notes(history.asset_class)), outlook)
    except NoModel:
        return None
    return backtest(then, replace(evidence, notes=notes), cut, years, _test_draws(context, evidence))


def run_cross_validation(context: StageContext, evidence: Evidence, estimation: Estimation) -> Backtest | None:
    if not (evidence.has_lifetimes and _can_be_tested(context, evidence)):
        return None
    return cross_validation(
        evidence, estimation, context.settings.hazard.backtest_years, _test_draws(context, evidence)
    )


def _test_draws(context: StageContext, evidence: Evidence) -> np.random.Generator:
    return np.random.default_rng(context.seeds(f"backtest {evidence.asset_class}"))
