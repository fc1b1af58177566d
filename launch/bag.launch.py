"""The loop against a playing bag, in a namespace of its own, so that its plans reach no platform."""

import sys

from launch.actions import ExecuteProcess, Shutdown

from maxent_sensing.system.description import bag_system, over_recorded
from maxent_sensing.system.launching import argument, launch_description


def describe(arguments):
    text = arguments.text
    if not text["bag"]:
        return bag_system(arguments.given, text["namespace"], text["inputs"], text["prior_topic"])
    given = over_recorded(arguments.given, text["bag"], text["prior_topic"])
    play = [sys.executable, "-m", "maxent_sensing", "replay", text["bag"], "--publish"]
    play += [f"--namespace={text['namespace']}", f"--rate={text['rate']}", f"--topic={text['prior_topic']}"]
    player = ExecuteProcess(cmd=play, name="player", output="screen", on_exit=Shutdown())
    return [*bag_system(given, text["namespace"]), player]


def generate_launch_description():
    own = [
        argument("bag", "", "A bag to play, with its recorded settings. Empty: you play one, with --clock."),
        argument("rate", "1.0", "Speed at which `bag` is played."),
        argument("inputs", "/", "Without `bag`: the namespace in which your bag plays its measurements."),
        argument("prior_topic", "", "The bag's topic of particle clouds, to take as the prior."),
    ]
    return launch_description(describe, own, namespace="replay", use_sim_time=True)
