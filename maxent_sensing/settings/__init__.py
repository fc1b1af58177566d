"""The settings of the whole system. This package imports neither numpy nor ROS."""

from .files import template, to_yaml
from .loop import SCENARIOS, Hardware
from .reading import parse_config, read_config
from .schema import SCHEMA, Settings, spec_of
from .spec import Spec

__all__ = [
    "SCENARIOS",
    "SCHEMA",
    "Hardware",
    "Settings",
    "Spec",
    "parse_config",
    "read_config",
    "spec_of",
    "template",
    "to_yaml",
]
