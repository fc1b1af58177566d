"""The parameters of the choice of goals and turns. kernels/coverage.py has the objective that they belong to."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Travelling:
    """How candidates are drawn, how a navigator is taken to drive, and what the choice adds to the objective."""

    # The range that a follower plans by ends where a look's noise is this many budgets on each axis,
    coarse: float = 1.5
    roomy: float = 4.0  # but is at least this many stand-offs, and the range of a sensor that states none.
    # Goals lie on rings round the platform, at these shares of its sensor's range. A ring has this many.
    moves: tuple[float, ...] = (0.15, 0.45)
    spokes: int = 10
    margin: float = 1.1  # A viewpoint lies this many times the stand-off from what it views.
    near: float = (
        0.125  # Places within this share of the range count as one. Such a way is a step of the horizon.
    )
    # A sensor may turn either way by these shares of its opening, or for as long as it has time,
    pans: tuple[float, ...] = (0.25, 0.5, 1.0, 1.5, 1e6)
    aims: int = 6  # or to the bearing of one of this many of the most wanted points.
    stride: float = 0.8  # A turn is judged by looks that are this share of the opening apart.
    cruise: float = 0.85  # Starts, bends and stops leave a platform this share of its top speed on average.
    under_way: float = (
        0.7  # A base that drives forwards sets off once it points within this many radians of its route.
    )
    carrot: float = 1.2  # It points at the place this many metres further along.
    forecast: float = (
        6.5  # The demand is moved on for this many steps. Beyond them, where it goes is anybody's guess.
    )
    sweep: float = 0.6  # A narrow view serves less and less of what it can pan to in this many seconds.
    # As shares of the best candidate's worth: the bonus for standing at one's station, where the lines of sight
    # cross as the kernels ask, and the charge for each step of driving, in units of `planner.relocation_cost`.
    station: float = 0.15
    travel: float = 0.3
    at_once: int = 2  # At most this many platforms weigh other goals in one interval.
    # No goal lies this near to one that a navigator has refused, for this long. Nav2 looks for a free cell within
    # 0.5 m of a goal, and what blocks it may be a person or a trolley.
    refused_metres: float = 0.8
    refused_seconds: float = 30.0


TRAVELLING = Travelling()


@dataclass(frozen=True)
class Horizon:
    """How a task weighs the future. Times are in steps: to drive an eighth of a sensor's range, or to pan its width.

    Attributes:
        looks: The times of the looks that a course is judged by. A very late one is the view from its goal.
        patience: A look this far ahead counts 1/e.
        memory: The share of its worth that a look keeps until the next. One: to be found once is enough.
        trust: How far another platform's view is relied on. Below one, a second view is worth having.
        hysteresis: Going on as before is worth this share more.
        edge: The error of a sensor's yaw, as a share of its half angle. It keeps what matters off the view's edge.
        terminal: Terminal reward: the weight of the view from the goal. It lets distant goals win.
        nearness: At the sensor's range a look is worth this share less, since a near target is more easily kept.
        intrusion: The charge for standing on somebody, as a share of the best course's worth.
        crowded: No goal has more than this chance of somebody within the stand-off, unless every goal has.
        stray: How far the points' velocities are spread, as a share of half the platforms' speed.
        points: The demand is thinned to this many points.
        foci: So many of them are candidates for a goal,
        rings: and so are rings round their centre, at these shares of the range beyond the stand-off.
        rethink: A platform weighs other courses once in this time.
    """

    looks: tuple[float, ...]
    patience: float
    memory: float = 1.0
    trust: float = 0.7
    hysteresis: float = 0.02
    edge: float = 0.15
    terminal: float = 0.15
    nearness: float = 0.0
    intrusion: float = 1.0
    crowded: float = 0.3
    stray: float = 0.0
    points: int = 700
    foci: int = 0
    rings: tuple[float, ...] = ()
    rethink: float = 0.0


_AT_GOAL = 1e4
# To keep a target in view, whichever way it goes next.
FOLLOW = Horizon(
    (0, 1, 2, 3.2, 4.6, 6.2, _AT_GOAL),
    6,
    0.3,
    nearness=0.9,
    intrusion=2,
    stray=1,
    points=48,
    rings=(0, 0.1, 0.24),
)
# To find it once.
FIND = Horizon(
    (0, 1, 2.2, 3.6, 5.2, 7, 9.5, 12.5, 16, 21, 27, 35, _AT_GOAL),
    16,
    trust=1,
    hysteresis=0.06,
    foci=12,
    rethink=1,
)
# To keep watch over everyone, from a post that is held for long.
WATCH = Horizon(
    (0, 4, _AT_GOAL),
    6,
    0.3,
    trust=0.9,
    hysteresis=0.05,
    terminal=3,
    crowded=math.inf,
    points=250,
    foci=4,
    rings=(0.1, 0.35, 0.6),
    rethink=2,
)
# To turn a narrow view, on the way to a goal that has been chosen.
PAN = Horizon((0, 1, 2, 3, 4, 5), 2.25, hysteresis=0.01, edge=0.06, terminal=0, rethink=0.3)
