"""Gzip and zip archives, unpacked for any reader."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from gridkeeper.data.readers.limits import MAX_ARCHIVE_MEMBERS, MB, check_unpacked

ZIP = ".zip"
GZIP = ".gz"


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def list_members(path: Path, pattern: str | None) -> list[str]:
    """The names of a zip archive's files, without the hidden ones that archivers add."""
    with _explained(), zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if not each.is_dir()]
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise ValueError(f"holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files; split it")
    check_unpacked(sum(member.file_size for member in members), path.stat().st_size)
    names = [PurePosixPath(member.filename) for member in members]
    shown = [name for name in names if not name.name.startswith((".", "~$")) and "__MACOSX" not in name.parts]
    wanted = (pattern or "*").casefold()
    return [str(name) for name in shown if any(fnmatchcase(each.casefold(), wanted) for each in (str(name), name.name))]


def unpack_member(path: Path, member: str, target: Path) -> None:
    with _explained(), zipfile.ZipFile(path) as archive:
        entry = next(each for each in archive.infolist() if str(PurePosixPath(each.filename)) == member)
        with archive.open(entry) as content:
            _copy(content, target, lambda: entry.compress_size)


def unpack_gzip(path: Path, target: Path) -> None:
    with _explained(), path.open("rb") as packed, gzip.open(packed) as content:
        _copy(content, target, packed.tell)


def _copy(content: IO[bytes] | BufferedIOBase, target: Path, packed_bytes: Callable[[], int]) -> None:
    with target.open("wb") as file:
        while chunk := content.read(8 * MB):
            check_unpacked(file.tell() + len(chunk), packed_bytes())
            file.write(chunk)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        reason = "it has a password" if "encrypted" in str(error) else error
        raise ValueError(f"cannot be unpacked ({reason}); copy or pack it again") from None


def unpacked(path: Path, member: str | None, folder: Path) -> Path:
    """The plain file: itself, or a copy in the folder, which must be empty or absent."""
    if member:
        unpack_member(path, member, path := _fresh(folder / "zip", PurePosixPath(member).name))
    if is_gzip(path):
        unpack_gzip(path, path := _fresh(folder / "gzip", path.name.removesuffix(GZIP)))
    return path


def _fresh(folder: Path, name: str) -> Path:
    folder.mkdir(parents=True)
    return folder / (name if name.strip(".") else "member")
