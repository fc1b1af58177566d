"""A simulated target and platforms, and the whole loop in one process. Only this package knows the truth."""

from .run import simulate
from .scenarios import simulated_settings
from .world import World

__all__ = ["World", "simulate", "simulated_settings"]
