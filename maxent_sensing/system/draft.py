"""A config in the making: each value with the reason for it, and what is still in doubt."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from typing import Any

from ..settings import to_yaml


@dataclass
class Draft:
    """Keys are dotted."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # Whole sentences.
    # The ROS arguments that each detector needs for its gate.
    remaps: list[str] = field(default_factory=list)

    def found(self, key: str, value: Any, reason: str = "") -> None:
        self.values[key], self.reasons[key] = value, reason
        self.guessed = [each for each in self.guessed if each != key]

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.found(key, value, reason)
        self.guessed.append(key)

    def drop(self, key: str) -> None:
        self.found(key, None)
        del self.values[key]

    def text(self, title: str) -> str:
        lines, section = _comment(title, ""), list[str]()
        for problem in self.missing:
            lines += _comment(f"MISSING: {problem}", "")
        for key in sorted(self.values, key=lambda key: key.split(".")[:-1]):
            *path, name = key.split(".")
            for depth, part in enumerate(path):
                if path[: depth + 1] != section[: depth + 1]:
                    lines += [""] * (depth == 0) + [
                        "  " * depth + to_yaml({part: 0}).strip().removesuffix(" 0")
                    ]
            section, indent = path, "  " * len(path)
            lines += _comment("GUESS: " * (key in self.guessed) + self.reasons[key], indent)
            lines.append(textwrap.indent(to_yaml({name: self.values[key]}).strip(), indent))
        return "\n".join(lines) + "\n"


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable,
        110,
        initial_indent=f"{indent}# ",
        subsequent_indent=f"{indent}# ",
        break_long_words=False,
        break_on_hyphens=False,
    )
