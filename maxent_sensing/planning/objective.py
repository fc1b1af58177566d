"""The one objective behind following, searching, keeping watch and panning.

A course is worth the expected demand that its looks would serve and the other platforms' would not:

    V = sum_j (g_j - g_j+1) sum_k d_k u_jk prod_others (1 - trust p u'_jk)

Here d_k is the worth of point k, u_jk the share of it that is served by look j, g_j that look's discount, and p a
detection probability. This is a discounted coverage function. It is submodular, so platforms that choose greedily in
turn reach at least half of the best joint value (Fisher, Nemhauser and Wolsey, 1978).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array

# How much of each point is served, from 0 to 1. Single precision halves the time of a search.
Shares = NDArray[np.float32]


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
    nearness=0.6,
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
    crowded=np.inf,
    points=250,
    foci=4,
    rings=(0.1, 0.35, 0.6),
    rethink=2,
)
# To turn a narrow view, on the way to a goal that has been chosen.
PAN = Horizon((0, 1, 2, 3, 4, 5), 2.25, hysteresis=0.01, edge=0.06, terminal=0, rethink=0.3)


class Coverage:
    """What each of `count` platforms serves of `worths` (n,), at each of a horizon's J looks."""

    def __init__(self, worths: Array, horizon: Horizon, count: int) -> None:
        self._worths, self._horizon = worths.astype(np.float32), horizon
        self._unserved = np.ones((count, len(horizon.looks), len(worths)), dtype=np.float32)
        discounts = np.exp(-np.array(horizon.looks) / horizon.patience)
        self._spans = discounts - np.append(discounts[1:], 0.0)

    def left_for(self, index: int) -> Shares:
        """(J, n): the worth that the others leave to one platform, which gives up what it had taken."""
        self._unserved[index] = 1.0
        return np.asarray(self._worths * self._unserved.prod(axis=0))

    def served(self, seen: Shares) -> Shares:
        """Turns what C courses see at each look (J, C, n), in place, into what they have served by then."""
        for look in range(1, len(seen)):
            np.maximum(seen[look], np.float32(self._horizon.memory) * seen[look - 1], out=seen[look])
        return seen

    def total(self, gains: NDArray[Any], waits: Array | float = 0.0) -> Array:
        """(C,): the discounted sum of `gains` (J, C), for courses that reach their goals after `waits` (C,) steps."""
        horizon = self._horizon
        return np.asarray(self._spans @ gains + horizon.terminal * gains[-1] / (1 + waits / horizon.patience))

    def values(self, served: Shares, left: Shares, waits: Array | float = 0.0) -> Array:
        """(C,): the objective, as a share of the best course's. The first course is to go on as before."""
        values = self.total((served @ left[:, :, None])[:, :, 0], waits)
        values[0] *= 1 + self._horizon.hysteresis
        return values / max(float(values.max()), 1e-12)

    def take(self, index: int, kept: Any, served: Shares, detection_probability: float) -> None:
        """One platform has chosen a course that serves (J, m) of the points `kept`."""
        self._unserved[index][:, kept] = 1 - 0.999 * self._horizon.trust * detection_probability * served
