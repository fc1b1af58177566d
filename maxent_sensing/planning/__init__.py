"""The online planner and its rivals. The names of Layer 2's library are offered here too."""

from ..fitting import *  # noqa: F403
from ..fitting import __all__ as __all__
