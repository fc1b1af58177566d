"""The processor time of `maxent-sensing view` beside a system with about 50 tracks, without a page and with one."""

import json
import math
import re
import sys
import time
from urllib.request import urlopen

from maxent_sensing.system.description import simulated_system
from maxent_sensing.system.processes import Supervisor, missing_ros

from .timing import cpu_seconds, print_table

SECONDS, PAUSE = 15, 0.2  # A page asks again this long after each answer.
CROWD = {"simulation.scenario": "crowd", "simulation.people": 59, "simulation.duration": 600, "follow": "all"}
CROWD |= {
    "period": 0.1,
    "hardware.footprint": 200,
    "hardware.field_of_view": math.tau,
    "hardware.speed_limit": 0,
}


def main() -> None:
    if problem := missing_ros():
        print(f"Skipped the benchmark of the live view: {problem}.\n")
        return
    with Supervisor() as supervisor:
        for node in simulated_system(CROWD):
            supervisor.start(node)
        viewer = supervisor.run("view", [sys.executable, "-m", "maxent_sensing", "view"])
        time.sleep(SECONDS)
        address = re.search(r"watch it at (\S+)", viewer.output())[1].replace("/?", "/state?")
        rows = []
        for pages in (0, 1):
            began, used, tracks = time.monotonic(), cpu_seconds([viewer.process.pid]), ""
            while time.monotonic() < began + SECONDS:
                if pages:
                    with urlopen(address) as answer:
                        frame = json.load(answer)["frame"]  # The first answers have none.
                    tracks = len(frame["tracks"]) if frame else 0
                time.sleep(PAUSE)
            cores = (cpu_seconds([viewer.process.pid]) - used) / (time.monotonic() - began)
            rows.append((pages, tracks, f"{cores:.3f}"))
    print_table("The live view", ("pages", "tracks shown", "cores"), rows)


if __name__ == "__main__":
    main()
