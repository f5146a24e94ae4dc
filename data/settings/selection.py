"""The part of the settings that one stage declares, which is also all that it can read."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel

from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.section import Section

AnySection = TypeVar("AnySection", bound=Section)

CLASS_PREFIX = "classes.*."


def select(settings: Settings, keys: Sequence[str]) -> Settings:
    """A copy on which any setting outside `keys` raises AttributeError, so that a cache key cannot miss one."""
    class_keys = [key.removeprefix(CLASS_PREFIX) for key in keys if key.startswith(CLASS_PREFIX)]
    selected = _keep(settings, [key for key in keys if not key.startswith(CLASS_PREFIX)])
    if class_keys:
        vars(selected)["classes"] = {name: _keep(each, class_keys) for name, each in settings.classes.items()}
    return selected


def as_plain(value: Any) -> Any:
    """Settings, whole or selected, as dicts and lists."""
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        return {str(key): as_plain(each) for key, each in value.items()}
    return [as_plain(each) for each in value] if isinstance(value, list | tuple) else value


def _keep(section: AnySection, keys: Iterable[str]) -> AnySection:
    kept = {key: getattr(section, key) for key in keys}
    copy = section.model_copy()
    vars(copy).clear()
    vars(copy).update(kept)
    return copy
