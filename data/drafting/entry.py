"""A drafted entry: its settings, what was guessed, and its text as TOML."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gridkeeper.data.settings.sources import FILL_IN, Source

_TRIED = {"voltage_kv": 1, "event": "repair"}


@dataclass
class Entry:
    settings: dict[str, Any] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)
    """Why, by the setting's dotted key."""
    questions: dict[str, str] = field(default_factory=dict)
    """What the user must tell, by the dotted key of a setting that holds FILL_IN."""

    def put(self, key: str, value: object) -> None:
        """A key has up to three parts, of which the last may hold dots of its own."""
        *parents, last = key.split(".", 2)
        node = self.settings
        for part in parents:
            node = node.setdefault(part, {})
        node[last] = value

    def guess(self, key: str, value: object, reason: str) -> None:
        self.put(key, value)
        self.guesses[key] = reason

    def ask(self, key: str, question: str) -> None:
        self.put(key, FILL_IN)
        self.questions[key] = question

    def source(self) -> Source:
        return trial_source(self.settings)

    def as_toml(self) -> str:
        lines = ["[[sources]]"]
        for key in (each for each in Source.model_fields if each in self.settings):
            guessed = [each for each in self.guesses if each.partition(".")[0] == key]
            names = dict.fromkeys(each.split(".")[1] for each in guessed if "." in each)
            mark = f"  # guessed{': ' * bool(names)}{', '.join(names)}" if guessed else ""
            lines.append(f"{key} = {as_toml(self.settings[key])}{mark}")
        return "\n".join(lines) + "\n"


def trial_source(settings: Mapping[str, Any]) -> Source:
    """A source that can be tried: a constant that is still open has a stand-in, and any other is left out."""
    constants = {
        name: _TRIED.get(name, "?") if value == FILL_IN else value
        for name, value in settings.get("constants", {}).items()
    }
    return Source.model_validate(_answered({**settings, "constants": constants}))


def as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch(r'[A-Za-z_][A-Za-z0-9_]*', key) else as_toml(key)} = {as_toml(each)}"
            for key, each in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _answered(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _answered(each) if isinstance(each, dict) else each for key, each in settings.items() if each != FILL_IN
    }
