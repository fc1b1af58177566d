"""The loop, and a bridge for each real platform in that platform's namespace."""

from maxent_sensing.system.description import robot_system
from maxent_sensing.system.launching import argument, launch_description


def describe(arguments):
    only = arguments.text["only"].replace(",", " ").split()
    return robot_system(arguments.given, arguments.text["namespace"], only)


def generate_launch_description():
    only = argument(
        "only", "", "What runs on this computer, such as loop,rover or rover/gate. Empty: everything."
    )
    return launch_description(describe, [only], separate=False)
