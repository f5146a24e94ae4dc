"""Condition grades from oil tests, by each class's rules."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridkeeper.data.settings.condition import GradeRule
from gridkeeper.data.tables.condition import CONDITION_GRADES
from gridkeeper.data.tables.fleet import INSPECTIONS
from gridkeeper.data.wording import joined
from gridkeeper.tasks.runtime.context import StageInputs

_GRADES = CONDITION_GRADES.only("asset_id", "asset_class", "date", "condition")
GRADE_TABLES = (INSPECTIONS, _GRADES)
"""A stage that calls `read_grades` lists these under `uses`."""

_POOR_DP, _WORN_DP = 250, 400
_MEASURES = ["gas_status", "fault_family", "paper_dp", "moisture_ppm", "acidity_mg_koh_per_g", "breakdown_kv"]


def read_grades(inputs: StageInputs, register: pd.DataFrame) -> pd.DataFrame:
    """`inspections`, with `condition_grades` in their place for the classes that are graded by oil."""
    inspections, grades = inputs.read(INSPECTIONS), inputs.read(_GRADES)
    by_oil = register.asset_id[register.asset_class.isin(grades.asset_class.unique())]
    return pd.concat([inspections[~inspections.asset_id.isin(by_oil)], grades[list(inspections)]], ignore_index=True)


def default_rules(conditions: Sequence[str]) -> tuple[GradeRule, ...]:
    levels = [(conditions[-1], 3, _POOR_DP)]
    if len(conditions) > 2:
        levels.append((conditions[len(conditions) // 2], 2, _WORN_DP))
    return tuple(
        rule
        for name, status, dp in levels
        for rule in (GradeRule(condition=name, gas_status=status), GradeRule(condition=name, paper_dp_below=dp))
    )


def describe_rule(rule: GradeRule) -> str:
    return joined([text for text, *_ in _tests(rule, pd.DataFrame(columns=_MEASURES))])


def grade_samples(results: pd.DataFrame, rules: Sequence[GradeRule], conditions: Sequence[str]) -> pd.DataFrame:
    """The `rank` and `reason` of each sample that measured something that a rule tests.

    What a sample did not measure stands as the unit's last result, so a quick test cannot clear an earlier finding.
    """
    measured = results[_MEASURES].assign(
        fault_family=results.fault_family.fillna("none").where(results.gas_status.notna()),
        gas_status=results.gas_status.astype(float),
    )
    latest = measured.groupby(results.unit).ffill()
    rank, reason = np.zeros(len(results), int), np.zeros(len(results), int)
    is_tested = np.zeros(len(results), bool)
    for number, rule in enumerate(rules, start=1):
        _, columns, passed = zip(*_tests(rule, latest), strict=True)
        is_worse = np.logical_and.reduce(passed) & (rank < conditions.index(rule.condition))
        rank[is_worse], reason[is_worse] = conditions.index(rule.condition), number
        is_tested |= measured[list(columns)].notna().any(axis=1).to_numpy()
    reasons = pd.array(["oil: no rule holds", *(f"oil: {describe_rule(rule)}" for rule in rules)], "str")
    return results[["asset_id", "date"]].assign(rank=rank, reason=reasons.take(reason))[is_tested]


def with_inspections(by_oil: pd.DataFrame, inspections: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """On each day with either, the worse of the latest of each: clean oil does not mend a rusty tank."""
    seen = inspections[["asset_id", "date"]].assign(
        seen_rank=inspections.condition.map({name: rank for rank, name in enumerate(conditions)}).astype(float)
    )
    both = by_oil.merge(seen, how="outer", on=["asset_id", "date"], sort=True)
    latest = both[["rank", "reason", "seen_rank"]].groupby(both.asset_id).ffill()
    by_inspection = latest.seen_rank > latest["rank"].fillna(-1)
    return both[["asset_id", "date"]].assign(
        rank=latest[["rank", "seen_rank"]].max(axis=1).astype(int),
        reason=latest.reason.mask(by_inspection, "the latest inspection"),
    )


def _tests(rule: GradeRule, results: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series]]:
    """Each part of a rule in words, the column that it tests, and where it holds."""
    if rule.gas_status:
        text = "gas status 3" if rule.gas_status == 3 else "gas status 2 or 3"
        yield text, "gas_status", results.gas_status >= rule.gas_status
    if rule.fault_families:
        text = f"a fault of the family {' or '.join(rule.fault_families)}"
        yield text, "fault_family", results.fault_family.isin(rule.fault_families)
    for setting, limit in rule.model_dump(exclude_none=True).items():
        column, _, side = setting.rpartition("_")
        if side in ("above", "below"):
            yield (
                f"{column} {side} {limit:g}",
                column,
                (np.greater if side == "above" else np.less)(results[column], limit),
            )
