"""Imports run one way, in the order of the table in docs/architecture.md."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[2]


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_each_layer_imports_only_from_those_above_it_and_only_nodes_import_rclpy():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    layers = [name for row in rows for name in re.findall(r"`(\w+)/?`", row)]
    wrong = []
    for path in (ROOT / "maxent_sensing").rglob("*.py"):
        layer = path.relative_to(ROOT).with_suffix("").parts[1]
        if layer.startswith("__"):
            continue
        below = {f"maxent_sensing.{name}" for name in layers[layers.index(layer) + 1 :]}
        for name in imports_of(path):
            if ".".join(name.split(".")[:2]) in below or (name.startswith("rclpy") and layer != "nodes"):
                wrong.append(f"{path.name} imports {name}")
    assert wrong == []
