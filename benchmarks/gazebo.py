"""A minute in the Gazebo world with each kind of camera and frame, and then ten resets.

The scores come from Gazebo's own poses. A gap is the least between a robot's outline and a wall or a walker.
"""

import itertools
import sys

from maxent_sensing.gazebo.programs import missing_gazebo
from maxent_sensing.gazebo.world import CHOICES
from maxent_sensing.system.processes import missing_ros

from .timing import ROOT, print_table

KEYS = ("error", "tracking", "wall_gap", "walker_gap")


def main() -> None:
    if problem := missing_ros() or missing_gazebo():
        print(f"Skipped the benchmark in Gazebo: {problem}.\n")
        return
    sys.path.insert(0, str(ROOT / "test" / "support"))
    from gazebo_trial import trial

    def row(*choices: str) -> list[object]:
        figures, (scores,) = trial(
            [f"--{name}={each}" for name, each in zip(CHOICES, choices, strict=True)], [60]
        )
        share = figures["frames_processed"] / figures["frames_offered"]
        return [*choices, *(f"{each:.2f}" for each in (*map(scores.get, KEYS), share))]

    header = [*CHOICES, "true error, m", "tracking", "gap to walls, m", "gap to walkers, m", "frames"]
    print_table("Gazebo", header, itertools.starmap(row, itertools.product(*CHOICES.values())))
    found = [each["found"] for each in trial([], [6] * 11)[1][1:]]
    print(f"After ten resets, tracking resumed within {min(found):.1f} to {max(found):.1f} s.\n")


if __name__ == "__main__":
    main()
