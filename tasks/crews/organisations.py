"""The table `crews` as organisations."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.settings.crews import OrganisationSettings
from gridkeeper.data.tables.crews import CREWS
from gridkeeper.data.wording import first_few
from gridkeeper.data.workspace import SETTINGS_FILE
from gridkeeper.models.arrays import Flags
from gridkeeper.models.crews import ALWAYS, NORMAL, STANDBY, Organisation
from gridkeeper.tasks.crews.territory import PLACES, Territory
from gridkeeper.tasks.runtime.context import StageContext, StageInputs

_DEFAULT_NAMES = ("current", "today")
_LEVEL_SKILLS = ("lv", "mv", "hv")
_DUTIES = {"always": ALWAYS, "standby": STANDBY, "normal": NORMAL}


def read_crews(inputs: StageInputs) -> pd.DataFrame:
    crews = inputs.read(CREWS).fillna({"organisation": _DEFAULT_NAMES[0], "shifts": "standby"})
    return crews.sort_values(["organisation", "crew_id"], ignore_index=True)


def check_organisations(inputs: StageInputs) -> None:
    crews, settings = read_crews(inputs), inputs.settings.crews
    if crews.empty:
        return
    known, problems = set(crews.organisation), []
    named = {f"crews.organisations.{name}": name for name in settings.organisations}
    named |= {"crews.current_organisation": settings.current_organisation} if settings.current_organisation else {}
    named |= {
        f"crews.sweep.organisations[{place}]": name for place, name in enumerate(settings.sweep.organisations or ())
    }
    for key, name in named.items():
        if name not in known:
            problems.append(Problem(f"{key}: no crew belongs to '{name}'; {suggest(name, known)}", file=SETTINGS_FILE))
    on_standby = crews.organisation[crews.shifts == "standby"].value_counts()
    for name, rules in settings.organisations.items():
        if name in known and (rules.standby_count or 0) > on_standby.get(name, 0):
            message = f"only {on_standby.get(name, 0)} of its crews have the shifts `standby`; lower it, or add crews"
            problems.append(Problem(f"crews.organisations.{name}.standby_count: {message}", file=SETTINGS_FILE))
    areas = set(inputs.read(PLACES).area_id.dropna())
    for area in sorted(set(crews.area_id.dropna()) - areas) if areas else ():
        message = f"no site lies in the area '{area}'; {suggest(area, areas)}"
        problems.append(Problem(message, table_name=CREWS.name, column_name="area_id"))
    if problems:
        raise InputError(problems)


def current_name(context: StageContext, names: list[str]) -> str:
    usual = [name for default in _DEFAULT_NAMES for name in names if name.casefold() == default]
    name = context.settings.crews.current_organisation or next(iter(usual), None)
    if name is None and len(names) > 1:
        context.warn(
            f"The log is taken to come from the organisation '{names[0]}'; set crews.current_organisation.", CREWS
        )
    return name or names[0]


def skill_name(text: str) -> str:
    name = text.strip().casefold()
    return "hv" if name == "ehv" else name


def skill_names(asked: Iterable[str]) -> pd.Index:
    """The voltage levels' own skills, then the others that incidents ask for."""
    return pd.Index([*_LEVEL_SKILLS, *sorted({skill_name(each) for each in asked} - {*_LEVEL_SKILLS})])


def build_organisations(
    context: StageContext, crews: pd.DataFrame, territory: Territory, skills: pd.Index
) -> dict[str, Organisation]:
    """By name, the current one first."""
    names = sorted(set(crews.organisation))
    current = current_name(context, names)
    held = [_held(text, skills) for text in crews.skill]
    is_qualified = np.array([skills.isin(each) for each in held])
    _report(context, crews, territory, is_qualified)
    organisations = {}
    for name in sorted(names, key=lambda each: each != current):
        own = (crews.organisation == name).to_numpy()
        rules = context.settings.crews.organisations.get(name, OrganisationSettings())
        organisations[name] = Organisation(
            territory.nodes_of(crews.home_site[own]),
            territory.areas.get_indexer(crews.area_id[own]),
            is_qualified[own],
            crews.shifts[own].map(_DUTIES).to_numpy(np.int64),
            rules.standby_count,
            rules.cross_border,
            rules.mv_supports_hv,
            rules.dispatch,
        )
    return organisations


def _report(context: StageContext, crews: pd.DataFrame, territory: Territory, is_qualified: Flags) -> None:
    has_skill = is_qualified.sum(axis=1) > 0
    if not has_skill.all():
        idle = crews[~has_skill]
        message = (
            f"No incident takes the skill {first_few(idle.skill)}, so the crews {first_few(idle.crew_id)} never work"
        )
        context.warn(f"{message}; use LV, MV or HV, or name it in incidents.skill.", CREWS, "skill")
    if crews.area_id.notna().any() and territory.areas.empty:
        message = "Crews have areas but sites have none, so all work everywhere; give sites.area_id."
        context.warn(message, CREWS, "area_id")
    minutes = territory.travel.minutes
    cut_off = crews[np.isfinite(minutes[territory.nodes_of(crews.home_site)]).sum(axis=1) < min(2, len(minutes))]
    if len(cut_off):
        message = f"The crews {first_few(cut_off.crew_id)} cannot leave their home {first_few(cut_off.home_site)}"
        context.warn(f"{message}; give it a road or, if there is no table `roads`, coordinates.", CREWS, "home_site")


def _held(text: object, skills: pd.Index) -> set[str]:
    if not isinstance(text, str):
        return set(skills)
    names = {skill_name(each) for each in (text, *re.split(r"[+,;/|]", text))}
    return names | ({"lv"} if "mv" in names else set())
