"""Everything that is public, as names in groups. `make surface` adds new ones to the record, and removes none."""

import importlib
import inspect
import pkgutil
from functools import cached_property
from pathlib import Path

import duckdb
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
OPERATORS = ("__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__", "__str__")


def current_surface():
    groups = {
        "stages": [stage.name for stage in all_stages()],
        "views": [view.name for view in VIEWS],
        **{f"kpis {stage}": [kind.name for kind in kinds] for stage, kinds in KPI_KINDS.items()},
        **dict(_commands()),
        **dict(_settings(Settings, "settings")),
        **dict(_tables()),
        **dict(_views()),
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


def _views():
    with duckdb.connect() as connection:
        for table in all_tables().values():
            connection.register(table.name, table.schema.empty_table())
        for view in VIEWS:
            connection.execute(f"CREATE VIEW {view.name} AS {view.sql}")
            yield f"view {view.name}", connection.view(view.name).columns


def _python():
    subjects = [each.name for each in pkgutil.iter_modules(models.__path__, "gridkeeper.models.") if each.ispkg]
    exported = {module: module.__all__ for module in (gridkeeper, *map(importlib.import_module, subjects))}
    for module, names in {**exported, reader: ["FAULT", "ROW", "ReadRequest", "Reader"]}.items():
        yield f"module {module.__name__}", names
        for name in names:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"parameters {path}", _parameters(value.__init__ if inspect.isclass(value) else value)
            if inspect.isclass(value):
                members = dict(_members(value))
                yield f"members {path}", list(members)
                for each, member in members.items():
                    if not each.startswith("_"):
                        yield f"parameters {path}.{each}", _parameters(getattr(member, "__func__", member))


def _members(cls):
    """The methods, properties and operators that a class has from gridkeeper."""
    kinds = (property, cached_property, classmethod, staticmethod)
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("gridkeeper") else ():
            is_public = not name.startswith("_") or name in OPERATORS
            if is_public and (inspect.isfunction(member) or isinstance(member, kinds)):
                yield name, member


def _parameters(function):
    names = inspect.signature(function).parameters if inspect.isfunction(function) else ()
    return [name for name in names if name not in ("self", "cls")]


if __name__ == "__main__":
    by_group = {}
    for group, name in sorted(recorded_surface() | current_surface()):
        by_group.setdefault(group, []).append(name)
    RECORD.write_text("".join(f"{group}: {' '.join(names)}\n" for group, names in by_group.items()), encoding="utf-8")
