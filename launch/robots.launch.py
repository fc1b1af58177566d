"""The loop, and a bridge for each real platform in that platform's namespace."""

from maxent_sensing.launching import argument, launch_description
from maxent_sensing.system import robot_system


def describe(arguments):
    only = arguments.text["only"].replace(",", " ").split()
    return robot_system(arguments.given, arguments.text["namespace"], arguments.flag("use_sim_time"), only)


def generate_launch_description():
    only = argument("only", "", "What runs on this computer, such as loop,rover. Empty: everything.")
    return launch_description(describe, [only])
