"""What ingestion keeps between runs, under `store/inputs/`. Each entry is a folder named by a hash of what made it."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Generic, TypeVar

import duckdb
import pyarrow as pa
from pydantic import BaseModel, TypeAdapter, ValidationError

from gridkeeper.data.ingest.read import Signature, signature
from gridkeeper.data.store.files import UNFINISHED_PREFIX, digest, file_digest, remove, replacing, write_json

Content = TypeVar("Content", bound=BaseModel)

_ENTRY_FILE = "entry.json"
_SOURCES_FILE = "sources.json"
_ALWAYS_HASHED_BYTES = 2**20

_SEEN = TypeAdapter(dict[str, tuple[Signature, str]])


class _File(BaseModel):
    size: int
    modified_ns: int
    sha256: str


class _Entry(BaseModel):
    files: dict[str, _File]
    content: str


@dataclass(frozen=True)
class Stored(Generic[Content]):
    key: str
    folder: Path
    content: Content
    digests: dict[str, str]


@cache
def code_version() -> str:
    data = Path(__file__).parents[2]
    files = [path for folder in ("ingest", "readers") for path in sorted((data / folder).rglob("*.py"))]
    return digest([pa.__version__, duckdb.__version__, *map(file_digest, [*files, data / "contract.py"])])


class InputStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scratch = folder / f"{UNFINISHED_PREFIX}scratch"
        self._used = {_SOURCES_FILE}
        self._seen_before: dict[str, tuple[Signature, str]] = {}
        self._seen: dict[str, tuple[Signature, str]] = {}
        with suppress(OSError, ValidationError):
            self._seen_before = _SEEN.validate_json((folder / _SOURCES_FILE).read_bytes())
        remove(self.scratch)
        self.scratch.mkdir(parents=True)

    def source_digest(self, label: str, path: Path) -> str:
        """The hash of a user's file, which is only read if it has been touched since the last time."""
        name, current = digest(label), signature(path)
        before = self._seen.get(name) or self._seen_before.get(name)
        if before and before[0] == current:
            self._seen[name] = before
            return before[1]
        # A second write within one tick of the file system's clock would leave the same signature.
        tick_ns = 2 * 10**9 if current[2] % 10**9 == 0 else 2 * 10**7
        is_settled = time.time_ns() - current[2] > tick_ns
        sha256 = file_digest(path)
        if is_settled:
            self._seen[name] = current, sha256
        return sha256

    def find(self, key: str, kind: type[Content]) -> Stored[Content] | None:
        """None for an entry that is absent or damaged."""
        folder = self.folder / key
        try:
            entry = _Entry.model_validate_json((folder / _ENTRY_FILE).read_bytes())
            files = {name: _describe(folder / name, known) for name, known in entry.files.items()}
            content = kind.model_validate_json(entry.content)
        except (OSError, ValidationError):
            return None
        if any(files[name].sha256 != known.sha256 for name, known in entry.files.items()):
            return None
        if files != entry.files:
            write_json(folder / _ENTRY_FILE, _Entry(files=files, content=entry.content).model_dump())
        return self._stored(key, content, files)

    def build(self, key: str, make: Callable[[Path], Content]) -> Stored[Content]:
        """`make` writes its files into the folder that it is given."""
        remove(self.folder / key)
        with replacing(self.folder / key) as draft:
            draft.mkdir()
            content = make(draft)
            files = {path.name: _describe(path) for path in sorted(draft.iterdir())}
            entry = _Entry(files=files, content=content.model_dump_json())
            (draft / _ENTRY_FILE).write_text(entry.model_dump_json(), encoding="utf-8")
        return self._stored(key, content, files)

    def obtain(self, key: str, kind: type[Content], make: Callable[[Path], Content]) -> Stored[Content]:
        return self.find(key, kind) or self.build(key, make)

    def close(self, *, evict: bool) -> None:
        """Without `evict`, entries that were not used stay: the next night may need them."""
        remove(self.scratch)
        seen = self._seen if evict else self._seen_before | self._seen
        if seen != self._seen_before:
            write_json(self.folder / _SOURCES_FILE, seen)
        if evict:
            for path in [each for each in self.folder.iterdir() if each.name not in self._used]:
                remove(path)

    def _stored(self, key: str, content: Content, files: dict[str, _File]) -> Stored[Content]:
        self._used.add(key)
        return Stored(key, self.folder / key, content, {name: file.sha256 for name, file in files.items()})


def _describe(path: Path, known: _File | None = None) -> _File:
    # Runs link to these files, which changes the inode's time, so that cannot be used here.
    status = path.stat()
    if (
        known
        and known.size > _ALWAYS_HASHED_BYTES
        and (known.size, known.modified_ns) == (status.st_size, status.st_mtime_ns)
    ):
        return known
    return _File(size=status.st_size, modified_ns=status.st_mtime_ns, sha256=file_digest(path))
