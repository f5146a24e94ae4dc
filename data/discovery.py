"""Registration by presence: a declaration counts once it stands in a module of its package."""

import importlib
import pkgutil
from typing import TypeVar

Declaration = TypeVar("Declaration")


def declared_in(package: str, kind: type[Declaration]) -> list[Declaration]:
    """Every module-level instance of `kind` in the package's own modules, each once, in a fixed order."""
    found: dict[int, Declaration] = {}
    for entry in sorted(pkgutil.iter_modules(importlib.import_module(package).__path__), key=lambda each: each.name):
        for value in vars(importlib.import_module(f"{package}.{entry.name}")).values():
            if isinstance(value, kind):
                found.setdefault(id(value), value)
    return list(found.values())
