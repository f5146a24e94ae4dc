"""Settings of unattended operation."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from gridkeeper.data.settings.section import Section


class OperationSettings(Section):
    """How the nightly run looks after itself. None of these changes a result."""

    keep_runs: PositiveInt = 30
    """Nightly runs to keep. Named what-ifs and the published run are never pruned."""
    refresh_days: dict[str, PositiveInt] = Field(default_factory=dict)
    """Per stage: the age at which a result is recomputed although only the date has moved; overrides its own."""
    max_load_age_days: PositiveFloat = 3
    """Warn when the newest load reading is older than this at the start of `as_of`."""
    source_retries: NonNegativeInt = 3
    """Further tries at a source that is unavailable. Bad input is never tried again."""
    source_retry_delay_s: NonNegativeFloat = 20
    """Wait between those tries."""
    dask_address: str | None = None
    """A Dask scheduler, such as `tcp://127.0.0.1:8786`, for chunks and replications; by default, local threads."""
