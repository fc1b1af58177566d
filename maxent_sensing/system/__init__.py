"""Which nodes make a system, and starting them as processes or from a launch file."""

from ..moved import released_names

__getattr__ = released_names(__name__)
