"""What the stage has to tell the user about one class."""

from dataclasses import dataclass, field

from gridkeeper.data.contract import Table
from gridkeeper.data.problems import Severity
from gridkeeper.tasks.runtime.context import StageContext


class NoModel(Exception):
    """A class cannot be given a model. The message says what to supply."""


@dataclass(frozen=True)
class Notes:
    asset_class: str
    entries: list[tuple[str, Table | None, Severity]] = field(default_factory=list)
    checks: list[dict[str, str | bool]] = field(default_factory=list)
    """The rows of `hazard_checks`."""

    def warn(self, message: str, table: Table | None = None) -> None:
        self.entries.append((f"class {self.asset_class}: {message}", table, "warning"))

    def inform(self, message: str, table: Table | None = None) -> None:
        self.entries.append((f"class {self.asset_class}: {message}", table, "info"))

    def check(self, name: str, passed: bool, finding: str, remedy: str, table: Table | None = None) -> None:
        """A check that fails is a warning too, with its remedy."""
        message = finding if passed else f"{finding}; {remedy}"
        self.checks.append({"check": name, "passed": bool(passed), "message": f"{message[0].upper()}{message[1:]}."})
        if not passed:
            self.warn(message, table)

    def tell(self, context: StageContext) -> None:
        for message, source, severity in self.entries:
            context.warn(message, source, severity=severity)

    def setting(self, key: str) -> str:
        return f"classes.{self.asset_class}.{key}"
