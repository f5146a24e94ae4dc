"""What the stage has to tell the user about one class."""

from dataclasses import dataclass, field

from gridkeeper.data.contract import Table
from gridkeeper.data.problems import Severity


class NoModel(Exception):
    """A class cannot be given a model. The message says what to supply."""


@dataclass(frozen=True)
class Notes:
    asset_class: str
    entries: list[tuple[str, Table | None, Severity]] = field(default_factory=list)

    def warn(self, message: str, table: Table | None = None) -> None:
        self.entries.append((f"class {self.asset_class}: {message}", table, "warning"))

    def inform(self, message: str, table: Table | None = None) -> None:
        self.entries.append((f"class {self.asset_class}: {message}", table, "info"))

    def setting(self, key: str) -> str:
        return f"classes.{self.asset_class}.{key}"
