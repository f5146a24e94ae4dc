"""Getting a stage's result: from the cache, by bringing a standing one up to date, or afresh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial

from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.selection import select
from gridkeeper.data.store.cache import CacheEntry, Outcome, entry_folder, find_entry, writing_entry
from gridkeeper.data.store.files import digest, link_or_copy
from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.data.store.runs import StoredRun, latest_table
from gridkeeper.data.workspace import Workspace
from gridkeeper.models.mapping import Mapper
from gridkeeper.tasks.runtime.context import StageContext, Standing, Tables, log
from gridkeeper.tasks.runtime.keys import basis_key, fingerprint, stage_key
from gridkeeper.tasks.runtime.news import DatedInputs
from gridkeeper.tasks.runtime.planning import dated_inputs, what_it_lacks
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped, StandingOutdated


@dataclass
class Executor:
    workspace: Workspace
    settings: Settings
    published: StoredRun | None
    records: DatedInputs
    reasons_to_skip: Mapping[str, str | None]
    """As the check of the inputs found them."""
    force: bool
    same_day_only: bool
    """Whether results of earlier days are passed over."""
    entries: dict[str, CacheEntry] = field(default_factory=dict)
    """By stage, for those that are done."""
    _origins: dict[str, str] = field(default_factory=dict)
    """By result table: a hash of all that it rests on, apart from news."""

    def execute(self, stage: Stage, mapper: Mapper, tables: Tables) -> StageRecord:
        if reason := what_it_lacks(stage, tables) or self.reasons_to_skip.get(stage.name):
            return StageRecord(name=stage.name, status="skipped", note=reason)
        key = stage_key(stage, self.settings, tables)
        try:
            return self._execute(stage, mapper, tables, key)
        except StageSkipped as skipped:
            return StageRecord(name=stage.name, status="skipped", note=str(skipped), key=key)

    def _execute(self, stage: Stage, mapper: Mapper, tables: Tables, key: str) -> StageRecord:
        basis = basis_key(stage, self.settings, tables, self._origins)
        compute = partial(self._compute, stage, mapper, tables, basis)
        try:
            full = self._find_reusable(stage, key) or self._find_standing(stage, basis)
            entry, full, is_reused = self._complete(stage, key, full, compute)
        except StandingOutdated:
            entry, full, is_reused = self._complete(stage, key, None, compute)
        self.entries[stage.name] = entry
        origin = digest([basis, full.folder.name]) if stage.stands_through_news else basis
        self._origins |= dict.fromkeys(entry.tables, origin)
        return StageRecord(
            name=stage.name,
            status="reused" if is_reused else "ran",
            note=entry.outcome.finding,
            effective_date=entry.outcome.effective_date,
            time_limited=entry.outcome.time_limited,
            key=entry.key,
            computed_in_full_on=full.outcome.effective_date,
            full_key=full.key,
        )

    def _complete(
        self, stage: Stage, key: str, found: CacheEntry | None, compute: Callable[..., CacheEntry]
    ) -> tuple[CacheEntry, CacheEntry, bool]:
        """Tonight's entry, the one computed in full that it rests on, and whether nothing had to be computed."""
        full = found or compute(key)
        if not stage.update:
            return full, full, found is not None
        update_key = digest([key, full.folder.name])
        updated = found and self._find_reusable(stage, update_key)
        return updated or compute(update_key, Standing(full, is_current=full.key == key)), full, updated is not None

    def _earliest_date(self, stage: Stage) -> date:
        as_of = self.settings.planning_date()
        refresh_days = self.settings.operation.refresh_days.get(stage.name, stage.refresh_days)
        days_old = 0 if self.same_day_only else refresh_days - 1
        return as_of - timedelta(min(days_old, as_of.day - 1) if stage.expires_with_month else days_old)

    def _find(self, stage: Stage, key: str) -> CacheEntry | None:
        if self.force:
            return None
        return find_entry(self.workspace, stage.name, key, self._earliest_date(stage), self.settings.planning_date())

    def _find_reusable(self, stage: Stage, key: str) -> CacheEntry | None:
        entry = self._find(stage, key)
        if entry is None:
            return None
        # A stage that starts from its own results reproduces them, so the entry also holds once they are published.
        accepted = (entry.outcome.previous_key, _previous_key(stage, entry.tables))
        return entry if _previous_key(stage, self._previous_tables(stage)) in accepted else None

    def _find_standing(self, stage: Stage, basis: str) -> CacheEntry | None:
        """The result that the published run rests on, if only news has come since it was computed."""
        published = self.published.manifest.stages if self.published and stage.stands_through_news else ()
        key = next((each.full_key for each in published if each.name == stage.name), None)
        entry = self._find(stage, key) if key else None
        if entry is None or entry.outcome.basis_key != basis:
            return None
        max_share = self.settings.operation.max_news_share
        return entry if max_share and self.records.are_only_news(dated_inputs(stage), entry, max_share) else None

    def _compute(
        self, stage: Stage, mapper: Mapper, tables: Tables, basis: str, key: str, standing: Standing | None = None
    ) -> CacheEntry:
        if not (standing and standing.is_current):
            log.info(f"{stage.name}: {stage.description}", extra={"transient": True})
        as_of, previous = self.settings.planning_date(), self._previous_tables(stage)
        outcome = Outcome(effective_date=as_of, previous_key=_previous_key(stage, previous), basis_key=basis)
        folder = entry_folder(self.workspace, stage.name, key, as_of)
        with writing_entry(folder, outcome) as draft:
            context = StageContext(
                settings=select(self.settings, stage.settings),
                as_of=as_of,
                timezone=self.settings.timezone,
                declared=stage.reads,
                tables=tables,
                stage_name=stage.name,
                seed=self.settings.seed,
                previous_tables=previous,
                writes=stage.writes,
                folder=draft,
                state_folder=self.workspace.store / "state" / stage.name,
                outcome=outcome,
                mapper=mapper,
            )
            if standing and stage.update:
                _update(stage.update, context, standing)
            else:
                stage.run(context)
                if stage.stands_through_news:
                    self.records.remember(dated_inputs(stage), draft)
        return CacheEntry(folder, outcome)

    def _previous_tables(self, stage: Stage) -> Tables:
        """Where the published run lacks a table, as after a night without some input, an older run's is taken."""
        return {table.name: latest_table(self.workspace, self.published, table.name) for table in stage.previous}


def _update(update: Callable[[StageContext], None], context: StageContext, standing: Standing) -> None:
    """What the update does not write is carried over from the standing result."""
    update(replace(context, _standing=standing))
    for path in map(standing.entry.path_of, standing.entry.tables):
        if not (context.folder / path.name).exists():
            link_or_copy(path, context.folder / path.name)
    context.outcome.complete_from(standing.entry.outcome)


def _previous_key(stage: Stage, tables: Tables) -> str:
    return digest([fingerprint(table, tables.get(table.name, ())) for table in stage.previous])
