"""File operations that a crash cannot leave half done."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

UNFINISHED_PREFIX = ".unfinished-"


def digest(value: Any) -> str:
    """A short hash of any value that can be written as JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a free path beside the target; whatever still stands there afterwards is removed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(UNFINISHED_PREFIX + target.name)
    remove(draft)
    try:
        yield draft
    finally:
        remove(draft)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to make a file or folder at; it takes the target's place if the block ends well."""
    with draft_of(target) as draft:
        yield draft
        flush(draft)
        _swap_in(draft, target)


def flush(draft: Path) -> None:
    """Force a file or folder onto the disk, or a power cut could leave its new name on an empty file."""
    for file in sorted(draft.rglob("*")) if draft.is_dir() else [draft]:
        if file.is_file():
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())


def _swap_in(draft: Path, target: Path) -> None:
    if target.is_dir():
        displaced = target.with_name(f"{UNFINISHED_PREFIX}old-{target.name}")
        remove(displaced)
        target.rename(displaced)
        draft.rename(target)
        remove(displaced)
    else:
        draft.replace(target)


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(value, indent=1, default=str, ensure_ascii=False), encoding="utf-8")


def link_or_copy(source: Path, target: Path) -> None:
    """For files that nothing rewrites in place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)
