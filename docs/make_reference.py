"""Writes reference.md from the docstrings of the public names. `make docs` runs this."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import maxent_sensing
from maxent_sensing.fitting import SensorFit
from maxent_sensing.loop import Step
from maxent_sensing.records import Command, Detector, ErrorFloor, Offset, Pose, Track
from maxent_sensing.synthesis import Synthesis
from maxent_sensing.synthesis.metric import Metric

PAGE = Path(__file__).with_name("reference.md")
FIRST = ["Loop", "Scan", "Camera", "OccupancyMap", "Cloud", "synthesize", "fit_sensors", "Budget"]
# What the public names return or have in common. Users do not make these themselves.
RESULTS = [Step, Track, Command, Pose, Detector, Offset, ErrorFloor, Synthesis, SensorFit, Metric]
INTERNAL = {"Scan.observation", "Camera.places", "Camera.view", "SlicedWasserstein.directions"}
INTRODUCTION = """# Python reference

`make docs` generates this page from the docstrings. The first part has the names that `maxent_sensing` exports, and
the second what they return. D is 2 or 3 position coordinates, d the size of a state, N the number of particles and R
that of the sensors. [config/default.yaml](../config/default.yaml) describes every setting.
"""


def parts_of(thing):
    """The docstring's prose, and its (names, description) for the arguments or attributes."""
    prose, *sections = re.split(r"\n+(?:Args|Attributes):\n", inspect.getdoc(thing) or "")
    entries = re.findall(r"^    (\w[\w, ]*): (.*(?:\n        .*)*)", "\n".join(sections), re.MULTILINE)
    return prose, [(names.split(", "), " ".join(text.split())) for names, text in entries]


def parameters_of(function):
    if isinstance(function, type) and issubclass(function, Exception):
        return []
    found = inspect.signature(function).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def described(thing, call=None):
    """Markdown for one docstring. `call` is the name to show a signature under."""
    prose, entries = parts_of(thing)
    lines = [prose, ""]
    if call:
        parameters = parameters_of(thing)
        if missing := {each.name for each in parameters} - {name for names, _ in entries for name in names}:
            raise SystemExit(f"the docstring of {call} does not describe {', '.join(sorted(missing))}")
        lines[:0] = ["```python", f"{call}{inspect.Signature(parameters)}", "```", ""]
    if entries:
        rows = [table_row(", ".join(f"`{name}`" for name in names), text) for names, text in entries]
        lines += [table_row("argument" if call else "attribute", "meaning"), "|---|---|", *rows, ""]
    return lines


def table_row(*cells):
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def members_of(kind):
    """Its properties in one table, and then its methods. Those of `Metric` stand once, under that."""
    owners = [
        each for each in kind.__mro__[-2::-1] if each is kind or each not in (*RESULTS, *Exception.__mro__)
    ]
    members = {name: each for owner in owners for name, each in vars(owner).items() if name[0] != "_"}
    rows, methods = [], []
    for name, member in members.items():
        if f"{kind.__name__}.{name}" in INTERNAL:
            continue
        if isinstance(member, (property, cached_property)):
            rows.append(table_row(f"`{name}`", parts_of(member)[0]))
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            methods += [f"#### {kind.__name__}.{name}", "", *described(getattr(kind, name), name)]
    return [*([table_row("property", "meaning"), "|---|---|", *rows, ""] if rows else []), *methods]


def page():
    names = FIRST + [name for name in maxent_sensing.__all__ if name not in FIRST]
    lines = [INTRODUCTION]
    for title, things in (
        ("Exported names", [getattr(maxent_sensing, name) for name in names]),
        ("Results", RESULTS),
    ):
        lines += [f"## {title}", ""]
        for thing in things:
            lines += [
                f"### {thing.__name__}",
                "",
                *described(thing, None if thing in RESULTS else thing.__name__),
            ]
            lines += members_of(thing) if isinstance(thing, type) else []
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
