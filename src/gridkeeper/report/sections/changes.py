"""The lists of what differs between two runs."""

from collections.abc import Iterator

import pyarrow as pa

from gridkeeper.report.blocks import Block, listing_of
from gridkeeper.report.comparison import Comparison

_CHANGES_LISTED = 20_000


def differences(changes: Comparison, currency: str, kpis_folded: bool) -> Iterator[Block]:
    settings = [dict(zip(("setting", "before", "after"), map(_spelled, row), strict=True)) for row in changes.settings]
    yield listing_of(pa.Table.from_pylist(settings), "Settings", currency)
    inputs = [dict(zip(("table", "file", "change"), row, strict=True)) for row in changes.inputs]
    yield listing_of(pa.Table.from_pylist(inputs), "Inputs", currency)
    if changes.jobs is not None:
        jobs = pa.Table.from_pandas(changes.jobs, preserve_index=False)
        yield listing_of(jobs, "Jobs", currency, max_rows=_CHANGES_LISTED)
    kpis = pa.Table.from_pandas(changes.kpis, preserve_index=False)
    yield listing_of(kpis, "Key figures", currency, folded=kpis_folded)


def _spelled(setting: object) -> str:
    return "not set" if setting is None else str(setting)
