"""Arrays kept from night to night. Each file is named after what it depends on, and checks itself when read."""

import hashlib
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.data.store.files import remove

Arrays = dict[str, NDArray[Any]]

_SPARE_PER_USED_BYTE = 2
_FILES_SEARCHED = 4


@dataclass(frozen=True)
class StateStore:
    folder: Path
    wanted: set[str] = field(default_factory=set)
    """The files that the next run will need, if it is like this one."""

    @property
    def scratch(self) -> Path:
        return self.folder / "scratch"

    def load(self, name: str) -> Arrays | None:
        """None for a file that is absent, damaged or half written."""
        try:
            with zipfile.ZipFile(self._path(name)) as archive:
                # Reading a member whole is what checks its CRC.
                arrays = {each[:-4]: np.load(io.BytesIO(archive.read(each))) for each in archive.namelist()}
            return arrays if list(arrays.pop("contents")) == [name, *arrays] else None
        except Exception:  # damage can surface as nearly any error, and the remedy is always to compute it again
            return None

    def save(self, name: str, **arrays: Any) -> None:
        remove(self._path(name))
        np.savez(self._path(name), **arrays, contents=np.array([name, *arrays]))

    def recall(self, prefix: str, rows: NDArray[np.void]) -> tuple[NDArray[np.bool_], str | None]:
        """Fill `rows` with the stored rows of the same `key`, from the file of exactly these keys or the latest others.

        Returns which were found and, unless that file exists, the name under which to save the `rows` once complete.
        """
        keys, is_known = rows["key"].copy(), np.zeros(len(rows), bool)
        name = f"{prefix}{short_digest(keys):016x}"
        self.wanted.add(name)
        if stored := self.load(name):
            _as_bytes(rows)[:] = _as_bytes(stored["rows"])
            return ~is_known, None
        for other in self._latest(prefix)[:_FILES_SEARCHED]:
            known = None if is_known.all() else (self.load(other) or {}).get("rows")
            if known is not None and known.dtype == rows.dtype:
                firsts = np.flatnonzero(~pd.Index(known["key"]).duplicated())
                found = pd.Index(known["key"][firsts]).get_indexer(keys)
                _as_bytes(rows)[found >= 0] = _as_bytes(known)[firsts[found[found >= 0]]]
                is_known |= found >= 0
        return is_known, name

    def _latest(self, prefix: str) -> list[str]:
        """The names that begin so, the most recently wanted first."""
        paths = sorted(self.folder.glob(f"{prefix}*.npz"), key=lambda path: -path.stat().st_mtime_ns)
        return [path.stem for path in paths]

    def prune(self) -> None:
        """Other files stay, newest first and within a bound, so that a what-if leaves the nightly run's alone."""
        others = [self._path(name) for name in self._latest("") if name not in self.wanted]
        wanted = [path for path in map(self._path, self.wanted) if path.exists()]
        spare_bytes = _SPARE_PER_USED_BYTE * sum(path.stat().st_size for path in wanted)
        for path in wanted:
            path.touch()
        for path in others:
            spare_bytes -= path.stat().st_size
            if spare_bytes < 0:
                remove(path)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"


def _as_bytes(rows: NDArray[np.void]) -> NDArray[np.void]:
    """NumPy copies records field by field, which takes several times as long."""
    return rows.view(np.dtype((np.void, rows.dtype.itemsize)))


@contextmanager
def open_state(folder: Path) -> Iterator[StateStore]:
    state = StateStore(folder)
    remove(state.scratch)
    state.scratch.mkdir(parents=True)
    try:
        yield state
        state.prune()
    finally:
        remove(state.scratch)


def short_digest(*arrays: NDArray[Any]) -> np.uint64:
    digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()
    return np.uint64(int.from_bytes(digest[:8]))
