"""CGMES, PSS/E and UCTE cases, through the optional pypowsybl."""

import logging
import re
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from gridkeeper.data.readers.archives import ZIP, list_members, unpack_member
from gridkeeper.data.readers.network_case import CASE_TABLES
from gridkeeper.data.readers.powsybl_network import as_case
from gridkeeper.data.readers.reader import Reader, ReadRequest
from gridkeeper.data.wording import count_of, figure

_ARCHIVE = "pack all its profiles into one zip archive, and name that as the `path`"
_HEADER_BYTES = 20_000
_BOUNDARY = "add the boundary set (its EQ_BD and TP_BD files, or their zip) to the archive that holds the grid"


def _read(request: ReadRequest, name: str, stage: Callable[[Path, Path], Path]) -> pa.Table:
    logging.getLogger("powsybl").setLevel(logging.ERROR)
    try:
        import pypowsybl
    except ImportError:
        raise ValueError(
            f"reading {name} needs the extra `powsybl`: install gridkeeper[powsybl], or run `pip install pypowsybl`"
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        try:
            network: Any = pypowsybl.network.load(staged := stage(request.path, Path(folder)))
        except pypowsybl.PyPowsyblError as error:
            raise ValueError(_explained(name, str(error))) from None
        if name == "CGMES" and request.table.name == "buses" and not _has_boundary_set(staged):
            _warn_of_lost_exchange(request, network.get_boundary_lines())
    return as_case(network).answer(request)


def _has_boundary_set(archive_path: Path) -> bool:
    """A file names its profile in its header."""
    with zipfile.ZipFile(archive_path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                if re.search(rb"profile>[^<]*EquipmentBoundary", file.read(_HEADER_BYTES)):
                    return True
    return False


def _warn_of_lost_exchange(request: ReadRequest, lines: Any) -> None:
    if len(lines := lines[~lines.paired & (lines.p0 == 0)]):
        solved = f", though the file's solution has {figure(lines.p.abs().sum())} MW" if lines.p.abs().sum() else ""
        request.warn(
            f"nothing flows on {count_of(len(lines), 'line')} to a boundary set that is missing{solved}; " + _BOUNDARY
        )


def _explained(name: str, error: str) -> str:
    if name == "CGMES" and "EquipmentCore" in error:
        return f"it has no equipment profile (EQ); if it is a boundary set, {_BOUNDARY}, and read only that"
    if name == "CGMES" and re.search("BaseVoltage|boundary", error, re.IGNORECASE):
        return f"it refers to a boundary set that is missing ({error}); {_BOUNDARY}"
    return f"it cannot be read as {name} ({error.strip()}); check `format`, or export it again"


def _flat_archive(path: Path, folder: Path) -> Path:
    """The XML files of an archive and of the archives in it, side by side in a new one."""
    if not zipfile.is_zipfile(path):
        raise ValueError(f"a CGMES model is read as a whole: {_ARCHIVE}")
    flat, inner, profile = folder / "model.zip", folder / "inner", folder / "profile"
    with zipfile.ZipFile(flat, "w") as archive:

        def add_profiles(source: Path) -> None:
            for member in list_members(source, "*.xml"):
                if (name := PurePosixPath(member).name) not in archive.namelist():
                    unpack_member(source, member, profile)
                    archive.write(profile, name)

        add_profiles(path)
        for member in list_members(path, f"*{ZIP}"):
            unpack_member(path, member, inner)
            add_profiles(inner)
    return flat


def _with_suffix(path: Path, folder: Path, suffixes: tuple[str, ...]) -> Path:
    """pypowsybl goes by the ending, so a copy gets the format's own."""
    copy = folder / f"case{path.suffix.lower() if path.suffix.lower() in suffixes else suffixes[0]}"
    copy.write_bytes(path.read_bytes())
    return copy


def _reader(format_name: str, name: str, *suffixes: str) -> Reader:
    def read(request: ReadRequest) -> pa.Table:
        return _read(request, name, _flat_archive if name == "CGMES" else partial(_with_suffix, suffixes=suffixes))

    return Reader(format_name, read, suffixes, CASE_TABLES, reads_archives=name == "CGMES")


CGMES = _reader("cgmes", "CGMES", ".cgmes")
PSSE = _reader("psse", "PSS/E", ".raw", ".rawx")
UCTE = _reader("ucte", "UCTE", ".uct", ".ucte")
