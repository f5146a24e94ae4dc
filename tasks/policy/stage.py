"""The declaration of the policy stage."""

from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.settings.hazard import FAMILY_PARAMETERS
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import HAZARD_DRAWS, HAZARD_MODELS
from gridkeeper.data.tables.policy import (
    ASSET_POLICY,
    ASSET_THRESHOLDS,
    POLICY_COMPARISON,
    POLICY_CURVES,
    POLICY_ITERATIONS,
    POLICY_SENSITIVITY,
    REPLACEMENT_POLICY,
)
from gridkeeper.data.tables.risk import CONSEQUENCE_OUTLOOK
from gridkeeper.models.policy.sensitivity import CONDITION_LOG_SLOPE
from gridkeeper.tasks.fleet import CONSEQUENCES, FLEET_SETTINGS, FLEET_TABLES
from gridkeeper.tasks.policy.steps import date_units, study_policies
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped


def check_inputs(inputs: StageInputs) -> None:
    problems = []
    for name, settings in inputs.settings.classes.items():
        families = FAMILY_PARAMETERS if settings.hazard.family == "auto" else [settings.hazard.family]
        known = {parameter for family in families for parameter in FAMILY_PARAMETERS[family]}
        if len(settings.conditions) > 1:
            known |= {CONDITION_LOG_SLOPE, *(f"{each.strip().casefold()}_factor" for each in settings.conditions)}
        problems += [
            Problem(f"classes.{name}.policy.uncertainty: '{each}' is no hazard parameter; {suggest(each, known)}")
            for each in settings.policy.uncertainty
            if each.casefold() not in known
        ]
    if problems:
        raise InputError(problems)
    is_priced = any(settings.replacement_cost for settings in inputs.settings.classes.values())
    if not is_priced and not (inputs.read(ASSETS.only("replacement_cost")).replacement_cost > 0).any():
        raise StageSkipped("needs a class's replacement_cost, and its failure_cost or another consequence")


STAGE = Stage(
    "policy",
    "replacement ages by condition, and what monitoring is worth",
    study_policies,
    requires=(HAZARD_MODELS,),
    uses=(*FLEET_TABLES, CONSEQUENCE_OUTLOOK, HAZARD_DRAWS, CONSEQUENCES),
    writes=(
        REPLACEMENT_POLICY,
        POLICY_ITERATIONS,
        POLICY_COMPARISON,
        POLICY_CURVES,
        POLICY_SENSITIVITY,
        ASSET_POLICY,
        ASSET_THRESHOLDS,
    ),
    settings=(*FLEET_SETTINGS, "currency", "policy", "classes.*.policy", "classes.*.conditions", "classes.*.hazard"),
    precheck=check_inputs,
    refresh_days=30,
    stands_through_news=True,
    update=date_units,
    optimises=True,
)
