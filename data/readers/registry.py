"""The readers: our own, and those that other packages add through an entry point."""

import inspect
import logging
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path

from gridkeeper.data.discovery import declared_in
from gridkeeper.data.problems import suggest
from gridkeeper.data.readers.reader import Reader
from gridkeeper.data.store.files import file_digest

ENTRY_POINT_GROUP = "gridkeeper.readers"


class Registry:
    """Other packages are only searched and imported when none of our own readers fits."""

    def __init__(self) -> None:
        self._own = declared_in("gridkeeper.data.readers", Reader)
        self._broken: list[str] = []
        self._releases: dict[str, str] = {}

    def named(self, format_name: str) -> Reader:
        wanted = format_name.casefold()
        found = self._with_suffix(self._own, f".{wanted}", None)
        reader = next((each for each in self._own if each.format == wanted), found)
        reader = reader or next((each for each in self._added if each.format.casefold() == wanted), None)
        if reader is None:
            remedy = suggest(format_name, [each.format for each in (*self._own, *self._added)])
            raise ValueError("; ".join([f"there is no format '{format_name}'", remedy, *self._broken]))
        return reader

    def for_suffix(self, suffix: str, table: str | None) -> Reader | None:
        return self._with_suffix(self._own, suffix, table) or self._with_suffix(self._added, suffix, table)

    def unknown_format(self) -> str:
        """What to say of a file that no reader takes."""
        remedy = "save it as CSV, Excel or Parquet, or give `format` in [[sources]]"
        return "; ".join(["its format is unknown", remedy, *self._broken])

    def version(self, reader: Reader) -> str:
        """Changes when the reader's code does."""
        module = getattr(inspect.getmodule(reader.read), "__file__", None)
        code = file_digest(Path(module)) if module and Path(module).is_file() else ""
        return f"{reader.format} {self._releases.get(reader.format, '')} {code}"

    @cached_property
    def _added(self) -> list[Reader]:
        readers = []
        for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda each: each.name):
            try:
                reader = entry.load()
                if not isinstance(reader, Reader):
                    raise TypeError(f"{entry.value} is not a Reader")
            except Exception as error:  # Whatever another package does on import must not stop our own formats.
                logging.getLogger("gridkeeper").debug("a reader failed to load", exc_info=True)
                self._broken.append(f"the installed reader '{entry.name}' failed to load ({error})")
                continue
            readers.append(reader)
            self._releases[reader.format] = entry.dist.version if entry.dist else ""
        return readers

    @staticmethod
    def _with_suffix(readers: list[Reader], suffix: str, table: str | None) -> Reader | None:
        """A format that is made for the table comes before one that can hold any."""
        fitting = [each for each in readers if suffix.lower() in each.suffixes]
        special = [each for each in fitting if each.tables and (table is None or table in each.tables)]
        return next(iter([*special, *(each for each in fitting if not each.tables)]), None)
