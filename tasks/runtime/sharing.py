"""Computing once what several stages of a run ask for."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TypeVar

from gridkeeper.data.contract import Table
from gridkeeper.data.settings.selection import as_plain, select
from gridkeeper.tasks.runtime.context import StageInputs

Value = TypeVar("Value")


def shared(
    tables: Sequence[Table], settings: Sequence[str] = ()
) -> Callable[[Callable[[StageInputs], Value]], Callable[[StageInputs], Value]]:
    """Keep a function's last answer. It sees only these tables and settings, and its callers must not change it."""

    def keeping_last(compute: Callable[[StageInputs], Value]) -> Callable[[StageInputs], Value]:
        last: list[tuple[object, Value]] = []

        @wraps(compute)
        def obtain(inputs: StageInputs) -> Value:
            if inputs.whole() is not inputs:
                return compute(inputs)
            files = {table.name: tuple(inputs.partitions(table)) for table in tables}
            own = StageInputs(select(inputs.settings, settings), inputs.as_of, inputs.timezone, tables, files)
            key = files, as_plain(own.settings), own.as_of, own.timezone
            for known_key, value in last[:]:
                if known_key == key:
                    return value
            value = compute(own)
            last[:] = [(key, value)]
            return value

        return obtain

    return keeping_last
