"""The loop, with a simulated target and simulated platforms."""

from maxent_sensing.launching import launch_description
from maxent_sensing.system import simulated_system


def describe(arguments):
    return simulated_system(arguments.given, arguments.text["namespace"], arguments.flag("use_sim_time"))


def generate_launch_description():
    return launch_description(describe)
