"""Describes what programs can rely on, as plain data. Each test/data/release_*/surface.json is from it."""

import argparse
import inspect
import re
from enum import Enum
from importlib import import_module
from pathlib import Path

from maxent_sensing.cli.main import SUBCOMMANDS
from maxent_sensing.settings import SCHEMA
from maxent_sensing.share import share_path


def arguments_of(function):
    """[name, kind, default] of each. The default is None where there is none, and "..." unless it is plain."""

    def default(value):
        plain = value is None or isinstance(value, (bool, int, float, str, tuple))
        return None if value is inspect.Parameter.empty else repr(value) if plain else "..."

    parameters = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in parameters]


def describe(thing):
    """The arguments of a function, or those of a class and of each of its public members."""
    if isinstance(thing, type) and issubclass(thing, Enum):
        return {member.name: repr(member.value) for member in thing}
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        members = {name: member for name, member in inspect.getmembers(thing) if name[0] != "_"}
        return {"()": arguments_of(thing)} | {
            name: arguments_of(member) if callable(member) else None for name, member in members.items()
        }
    return {"()": arguments_of(thing)} if inspect.isroutine(thing) else {}


def flags():
    found = {}
    for name in SUBCOMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"maxent_sensing.cli.{name}").add_arguments(parser)
        found[name] = [flag for action in parser._actions for flag in action.option_strings or [action.dest]]
    return found


def settings():
    return {
        key: {"default": repr(spec.default), "choices": list(spec.choices), "live": spec.live}
        for key, spec in SCHEMA.items()
    }


def messages():
    """The lines of each definition, without comments."""
    return {
        file.stem: [
            " ".join(words)
            for line in file.read_text().splitlines()
            if (words := line.partition("#")[0].split())
        ]
        for file in sorted(share_path("msg").glob("*.msg"))
    }


def launch_arguments():
    def declared(text):
        return re.findall(r'\bargument\(\s*"(\w+)"', text)

    (module,) = Path(import_module("maxent_sensing").__file__).parent.rglob("launching.py")
    files = sorted(share_path("launch").glob("*.py"))
    return {file.name: declared(module.read_text()) + declared(file.read_text()) for file in files}


def every_node():
    from maxent_sensing.system.description import robot_system, simulated_system

    outside = robot_system({"predictor.prior": "external"}, "/outside", only=["loop"])[:1]
    return [*simulated_system({}), *robot_system({}, only=["platform1"]), *outside]


def endpoints(node):
    """What the nodes on the graph publish, subscribe to and serve."""
    found = set()
    for name, namespace in node.get_node_names_and_namespaces():
        for role, listing in (
            ("publishes", node.get_publisher_names_and_types_by_node),
            ("subscribes to", node.get_subscriber_names_and_types_by_node),
            ("serves", node.get_service_names_and_types_by_node),
        ):
            for topic, types in listing(name, namespace) if name != node.get_name() else ():
                if not types[0].startswith(("rcl_interfaces", "type_description")):
                    found.add(f"{name} {role} {topic}: {types[0]}")
    return found
