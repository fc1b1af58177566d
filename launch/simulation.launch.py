"""The loop, with a simulated target and simulated platforms."""

from maxent_sensing.system.description import simulated_system
from maxent_sensing.system.launching import launch_description


def describe(arguments):
    return simulated_system(arguments.given, arguments.text["namespace"])


def generate_launch_description():
    return launch_description(describe)
