"""Which stages run, and in what order."""

from collections.abc import Collection, Sequence
from functools import cache

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.contract import InputTable, Table
from gridkeeper.data.discovery import declared_in
from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import select
from gridkeeper.tasks.runtime.context import StageInputs, Tables
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

INGEST = "ingest"
PUBLISH = "publish"
# Only for stages that do not depend on each other: the order in which people read them.
_READING_ORDER = (
    *("ageing", "condition", "hazard", "downtime", "network", "risk", "health"),
    *("policy", "schedule", "investment", "inspection", "progress", "spares", "placement", "crews"),
)


@cache
def all_stages() -> tuple[Stage, ...]:
    """Every stage, each after those whose tables it reads, and those that estimate before those that optimise."""
    rank = {name: place for place, name in enumerate(_READING_ORDER)}
    waiting = sorted(declared_in("gridkeeper.tasks", Stage), key=lambda stage: rank.get(stage.name, len(rank)))
    ordered = []
    while waiting:
        ready = next((stage for stage in waiting if not feeders(stage, waiting)), None)
        if ready is None:
            raise RuntimeError(f"these stages read each other's tables: {[stage.name for stage in waiting]}")
        waiting.remove(ready)
        ordered.append(ready)
    return tuple(sorted(ordered, key=lambda stage: is_optimising(stage, ordered)))


def feeders(stage: Stage, among: Sequence[Stage] = ()) -> list[Stage]:
    """The stages whose tables it reads."""
    read = {table.name for table in stage.reads}
    return [each for each in among or all_stages() if each is not stage and read & {t.name for t in each.writes}]


def dated_inputs(stage: Stage) -> list[InputTable]:
    """The input tables whose news reaches the stage, directly or through others."""
    read, stages = set[str](), {stage.name}
    for each in (stage, *reversed(all_stages())):
        if each.name in stages:
            read.update(table.name for table in each.reads)
            stages.update(feeder.name for feeder in feeders(each))
    return [table for name, table in input_tables().items() if table.dated_by and name in read]


def is_optimising(stage: Stage, among: Sequence[Stage] = ()) -> bool:
    return stage.optimises or any(is_optimising(feeder, among) for feeder in feeders(stage, among))


def choose_stages(only: Sequence[str] = ()) -> list[Stage]:
    """The named stages and all that feed them; by default every stage."""
    known = [INGEST, *(stage.name for stage in all_stages()), PUBLISH]
    for name in only:
        if name not in known:
            raise InputError(f"--only {name}: there is no such stage; {suggest(name, known)}")
    wanted = set(only or known)
    for stage in reversed(all_stages()):
        if stage.name in wanted:
            wanted.update(feeder.name for feeder in feeders(stage))
    return [stage for stage in all_stages() if stage.name in wanted]


def reason_to_skip(stage: Stage, settings: Settings, tables: Tables, available: Collection[str]) -> str | None:
    """What would enable the stage, or None if it can run. Raises InputError for a fault that it finds."""
    if lacking := what_it_lacks(stage, available):
        return lacking
    if stage.precheck:
        inputs = {name: partitions for name, partitions in tables.items() if name in input_tables()}
        view = StageInputs(
            select(settings, stage.settings), settings.planning_date(), settings.timezone, stage.reads, inputs
        )
        try:
            stage.precheck(view)
        except StageSkipped as skipped:
            return str(skipped)
    return None


def what_it_lacks(stage: Stage, available: Collection[str]) -> str | None:
    missing = [group for group in stage.alternatives if not any(table.name in available for table in group)]
    if not missing:
        return None
    writers = {table.name: stage for stage in all_stages() for table in stage.writes}

    def has_run(table: Table) -> bool:
        return table.name in writers and any(each.name in available for each in writers[table.name].writes)

    def origin(table: Table) -> str:
        if table.name not in writers:
            return f"the table `{table.name}`"
        stage = f"the {writers[table.name].name} stage"
        return f"`{table.name}`, for which {stage} found nothing" if has_run(table) else stage

    # What a stage that ran did not write mostly follows from another absence.
    causes = [group for group in missing if not all(map(has_run, group))] or missing
    return "needs " + ", and ".join(dict.fromkeys(" or ".join(map(origin, group)) for group in causes))
