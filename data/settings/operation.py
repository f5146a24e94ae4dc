"""Settings of unattended operation."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from gridkeeper.data.settings.section import Section


class OperationSettings(Section):
    """How the nightly run looks after itself, and how long it lets results stand."""

    keep_runs: PositiveInt = 30
    """Nightly runs to keep. Named what-ifs and the published run are never pruned."""
    refresh_days: dict[str, PositiveInt] = Field(default_factory=dict)
    """Per stage: the age at which a result is recomputed although only the date has moved; overrides its own."""
    max_news_share: float = Field(default=0.05, ge=0, le=1)
    """Fits and studies stand until their refresh interval, unless a class's records of one kind, such as its failures,
    have grown by more than this share. With 0, every new record renews them."""
    max_load_age_days: PositiveFloat = 3
    """Warn when the newest load reading is older than this at the start of `as_of`."""
    max_lost_share: float | None = Field(default=None, ge=0, le=1)
    """A run is refused if a table has lost more than this share of its rows since the published run, until
    `--accept-changes` is given. Without it, such a loss is a warning."""
    max_run_hours: float = Field(default=12, gt=0, le=1000)
    """A run that takes longer is stopped, with its process."""
    source_retries: NonNegativeInt = 3
    """Further tries at a source that is unavailable. Bad input is never tried again."""
    source_retry_delay_s: NonNegativeFloat = 20
    """Wait between those tries."""
    stages_at_once: PositiveInt | None = None
    """How many stages that do not depend on each other may run at the same time; by default 2, given two cores."""
    dask_address: str | None = None
    """A Dask scheduler, such as `tcp://127.0.0.1:8786`, for chunks and replications; by default, local threads."""
