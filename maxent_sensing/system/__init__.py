"""Which nodes make a system, and starting them as processes or from a launch file."""
