"""The parameters of the followed target's filter, one class for each model.

What differs between sites is a setting, or is learned. These are the priors and the approximations behind that.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class NoisePrior:
    """The prior on a particle's process noise, and how that changes. See noise.py."""

    # The least noise uses up the budget in this many periods, so that a target at rest is still looked at.
    slowest: float = 30.0
    fastest: float = 100.0  # The most adds this many times the squared budget in one period.
    steady_step: float = 0.015  # The random walk of a steady particle's log density, per period,
    agile_step: float = 0.25  # and of an agile one's.
    switch_chance: float = 0.0015  # Of a change between the two, per period.
    burst_chance: float = 0.02  # That an agile particle has a burst of noise, per period.
    largest_burst: float = 5.0  # In the logarithm of the density.
    burst_decay: float = 0.8  # The share of a burst that is left after a period.
    # In a second, an agile target leaves its course by at least this share of the way that it goes.
    veer: float = 0.035
    # The noise changes only for this many periods after a detection. With no evidence it would run away.
    watched_periods: float = 3.0
    # A target that is searched for leaves its course at up to this share of its speed, over this many seconds.
    search_wander: float = 0.5
    search_seconds: float = 10.0


@dataclass(frozen=True)
class Start:
    """The first cloud. See spreading.py."""

    # A given place with no stated spread is within half the budget, so that whoever stands nearest is meant.
    # This share of the particles is this many times as wide.
    rough_share: float = 0.02
    rough_width: float = 4.0
    found_within: float = 1 / 3  # A search ends once the cloud is within this share of the sensor's range.
    # With no region and no map, a search is drawn anew around the sensors in about this many seconds.
    renewal_seconds: float = 30.0
    # After time has jumped: the odds that the target is not where it was thought to be.
    odds_after_jump: float = 0.01


@dataclass(frozen=True)
class Recovery:
    """The two alternatives to an unseen target's usual motion: a sharp turn, and a kidnapping. See filter.py."""

    particle_share: float = 0.125  # Each gets this share of the particles, whatever its weight,
    least_odds: float = 0.03  # once the two have these odds,
    least_evidence: float = 1.5  # and misses have raised their odds by this factor.
    # A turn changes the velocity on each axis by about this share of the top speed. Even drones turn mostly level.
    turn_shares: tuple[float, ...] = (0.7, 0.7, 0.2)
    speed_room: float = 1.3  # An unseen target goes at most this much faster than it was ever seen to.
    # Without a region, a target is carried off by at most this many sensor ranges, until its cloud is wider.
    # Far places would pull the mean and the covariance of a target that has merely been missed.
    kidnap_ranges: float = 5.0
    # A cloud that has spread over this many sensor ranges, well beyond the region, or over much of a map, is
    # replaced within about this many seconds by the hypothesis that the target is anywhere that it could be.
    vague_ranges: float = 5.0
    vague_seconds: float = 10.0


@dataclass(frozen=True)
class Walls:
    """How the target moves on a map. See walls.py."""

    # It counts as being seen for this many seconds after a detection, unless a look misses it.
    seen_seconds: float = 3.0
    # Maps are wrong at times. While it is seen, this share of steps into a wall go through.
    through: float = 0.03
    # Nobody can look inside a wall, so the hypothesis that the target is there fades in this many seconds instead.
    fade_seconds: float = 1.0
    # As `NoisePrior.veer`, for every particle: however straight a corridor is, a walk along it may end at any door.
    veer: float = 0.12
    foresight: float = 0.5  # While it is unseen, it turns this many metres before a wall,
    choice_seconds: float = 0.8  # and chooses a way about this often.
    # The chance that nothing blocks a view over floor that is not mapped yet.
    unmapped_visibility: float = 0.5
    # Somebody who was last seen there is sought on the map again after this long.
    off_map_seconds: float = 8.0


@dataclass(frozen=True)
class FilterTuning:
    """All of the filter's parameters."""

    noise: NoisePrior = NoisePrior()
    start: Start = Start()
    recovery: Recovery = Recovery()
    walls: Walls = Walls()
