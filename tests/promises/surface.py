"""Everything that is public, as names in groups. `make surface` adds new ones to the record, and removes none."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import typer

import gridkeeper
from gridkeeper import models
from gridkeeper.cli import app
from gridkeeper.data.catalog import all_tables
from gridkeeper.data.kpis import KPI_KINDS
from gridkeeper.data.readers import reader
from gridkeeper.data.settings.loading import section_type
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.views import VIEWS
from gridkeeper.tasks.runtime.planning import all_stages

RECORD = Path(__file__).with_name("surface.txt")


def current_surface():
    groups = {
        "stages": [stage.name for stage in all_stages()],
        "views": [view.name for view in VIEWS],
        **{f"kpis {stage}": [kind.name for kind in kinds] for stage, kinds in KPI_KINDS.items()},
        **dict(_commands()),
        **dict(_settings(Settings, "settings")),
        **dict(_tables()),
        **dict(_python()),
    }
    return {(group, name) for group, names in groups.items() for name in names}


def recorded_surface():
    lines = (line.partition(": ") for line in RECORD.read_text(encoding="utf-8").splitlines())
    return {(group, name) for group, _, names in lines for name in names.split()}


def _commands():
    commands = typer.main.get_command(app).commands
    yield "commands", list(commands)
    for name, command in commands.items():
        yield f"command {name}", [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]


def _settings(section, path):
    yield path, list(section.model_fields)
    for name, field in section.model_fields.items():
        if inner := section_type(field.annotation):
            yield from _settings(inner, f"{path}.{name}")


def _tables():
    for table in all_tables().values():
        yield f"table {table.name}", [f"{column.name}/{column.type}" for column in table.columns]
        for column in table.columns:
            yield f"values {table.name}.{column.name}", column.choices
            yield f"units {table.name}.{column.name}", column.siblings


def _python():
    subjects = [each.name for each in pkgutil.iter_modules(models.__path__, "gridkeeper.models.") if each.ispkg]
    exported = {module: module.__all__ for module in (gridkeeper, *map(importlib.import_module, subjects))}
    for module, names in {**exported, reader: ["FAULT", "ROW", "ReadRequest", "Reader"]}.items():
        yield f"module {module.__name__}", names
        for name in names:
            value = getattr(module, name)
            function = value.__init__ if inspect.isclass(value) else value
            if inspect.isfunction(function):
                parameters = [each for each in inspect.signature(function).parameters if each != "self"]
                yield f"parameters {module.__name__}.{name}", parameters


if __name__ == "__main__":
    by_group = {}
    for group, name in sorted(recorded_surface() | current_surface()):
        by_group.setdefault(group, []).append(name)
    RECORD.write_text("".join(f"{group}: {' '.join(names)}\n" for group, names in by_group.items()), encoding="utf-8")
