"""From the text of `gridkeeper.toml` and `--set` overrides to validated settings."""

import codecs
import re
import tomllib
import typing
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gridkeeper.data.problems import InputError, Problem, suggest
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.section import Section

Location = Sequence[str | int]

_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d00")


def load_settings(path: Path, overrides: Mapping[str, Any] | None = None) -> tuple[Settings, list[Problem]]:
    """The settings without their faulty entries, and those faults, so that the inputs can be checked as well."""
    tree, doubts = _parse(path)
    for key, value in (overrides or {}).items():
        _override(tree, key, value)
    problems: list[Problem] = []
    while True:
        try:
            return Settings.model_validate(tree), [*problems, *doubts]
        except ValidationError as error:
            faults = error.errors()
        # Later rounds only meet the holes that dropping left.
        problems = problems or [_explain(fault, path.name, overrides or {}) for fault in faults]
        _drop(tree, faults[0]["loc"])


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. A value is read as TOML, and is plain text where it is not TOML."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as KEY=VALUE, such as schedule.horizon_months=24")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
    return overrides


def section_type(annotation: Any) -> type[Section] | None:
    """The kind of section that a field holds, alone or in a list or mapping."""
    if isinstance(annotation, type) and typing.get_origin(annotation) is None and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_type, typing.get_args(annotation))), None)


def _parse(path: Path) -> tuple[dict[str, Any], list[Problem]]:
    content, doubts = path.read_bytes(), []

    def number(text: str) -> float:
        if _LIKE_THOUSANDS.fullmatch(text):
            message = f"{text} is read as {float(text):g}; write thousands without a point, as {text.replace('.', '')}"
            doubts.append(Problem(message, "warning", file=path.name))
        return float(text)

    try:
        utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"), parse_float=number), doubts
    except UnicodeDecodeError:
        raise InputError([Problem("is not UTF-8 text; save it as UTF-8", file=path.name)]) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError([Problem(f"is not valid TOML: {error}", file=path.name)]) from None


def _override(tree: dict[str, Any], key: str, value: Any) -> None:
    *parents, leaf = key.split(".")
    known_classes = tree.get("classes", {})
    if parents[:1] == ["classes"] and len(parents) > 1 and known_classes and parents[1] not in known_classes:
        raise InputError(
            f"--set {key}: the settings have no class '{parents[1]}'; {suggest(parents[1], known_classes)}"
        )
    node: Any = tree
    try:
        for part in parents:
            node = node[int(part)] if isinstance(node, list) else node.setdefault(part, {})
        node[int(leaf) if isinstance(node, list) else leaf] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f"--set {key}: there is no such setting; lists are numbered from 0") from None


def _explain(fault: ErrorDetails, file: str, overridden: Iterable[str]) -> Problem:
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        message = f"unknown setting; {suggest(str(location[-1]), _section_at(location[:-1]).model_fields)}"
    elif fault["type"] == "missing":
        message = "is required; add it"
    elif fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    else:
        message = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}"
    key = ".".join(map(str, location))
    is_overridden = any(f"{each}.".startswith(f"{key}.") or key.startswith(f"{each}.") for each in overridden)
    if not is_overridden and len(location) > 1 and location[0] == "sources" and isinstance(location[1], int):
        key = ", ".join(filter(None, (f"source {location[1] + 1}", ".".join(map(str, location[2:])))))
    return Problem(message, file="--set" if is_overridden else file, column_name=key)


def _section_at(location: Location) -> type[Section]:
    section: type[Section] = Settings
    for part in location:
        field = section.model_fields.get(str(part))
        section = (field and section_type(field.annotation)) or section
    return section


def _drop(tree: dict[str, Any], location: Location) -> None:
    """Remove the deepest entry on the way to `location` that exists."""
    node: Any = tree
    holder, last = None, None
    for part in location:
        present = part in node if isinstance(node, dict) else isinstance(node, list) and part in range(len(node))
        if not present:
            break
        holder, last, node = node, part, node[part]
    if holder is None:
        tree.clear()
    else:
        del holder[last]
