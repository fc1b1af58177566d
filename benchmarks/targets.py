"""Generated tracks that the recorded ones do not cover, from a standing person to a fast drone."""

import numpy as np

from maxent_sensing.recording.tables.tracks import Track


def linear_gaussian(
    rng: np.random.Generator, density: float, period: float, steps: int, size: int = 2
) -> Track:
    """Constant velocity with white acceleration noise, sampled exactly."""
    root = np.linalg.cholesky(density * np.array([[period**3 / 3, period**2 / 2], [period**2 / 2, period]]))
    shifts, kicks = np.moveaxis(rng.standard_normal((steps, size, 2)) @ root.T, 2, 0)
    velocities = np.cumsum(kicks, axis=0) - kicks
    return Track(period * np.arange(steps), np.cumsum(period * velocities + shifts, axis=0))


def standing_person(rng: np.random.Generator) -> Track:
    """Sways by centimetres, and takes one step aside every half minute."""
    times = np.arange(0, 120, 0.1)
    sway = 0.02 * np.sin(times[:, None] * rng.uniform(0.5, 2, 2))
    steps = sum(0.3 * rng.standard_normal(2) * np.tanh(times[:, None] - start) for start in (30, 60, 90))
    return Track(times, sway + steps)


def stop_and_go(rng: np.random.Generator) -> Track:
    """Stands for 3 to 20 s, then within a second walks off at 1.4 m/s in any direction."""
    legs = []
    for _ in range(6):
        legs.append(np.zeros(rng.integers(30, 200), complex))
        legs.append(np.full(rng.integers(30, 120), 1.4 * np.exp(2j * np.pi * rng.random())))
    return _driven(np.convolve(np.concatenate(legs), np.full(10, 0.1), "same"))


def car(rng: np.random.Generator) -> Track:
    """Town driving at up to 14 m/s, with right-angle turns at 5 m/s."""
    speeds, rates = [], []
    for _ in range(8):
        straight = rng.integers(80, 200)
        speeds += [*(5 + 9 * np.sin(np.linspace(0, np.pi, straight)) ** 2), *np.full(30, 5.0)]
        rates += [*np.zeros(straight), *np.full(30, rng.choice([-1, 1]) * np.pi / 6)]
    return _driven(np.array(speeds) * np.exp(0.1j * np.cumsum(rates)))


def drone(rng: np.random.Generator) -> Track:
    """14 m/s in 3-D, with turns of up to 180 degrees at 1 g every 3 to 12 s."""
    rates: list[float] = []
    while len(rates) < 3000:
        rates += [0.0] * rng.integers(30, 120) + [rng.choice([-0.7, 0.7])] * rng.integers(15, 45)
    flat = _driven(14 * np.exp(0.1j * np.cumsum(rates)))
    return Track(flat.times, np.column_stack([flat.positions, 10 * np.sin(flat.times / 9)]))


def _driven(velocities: np.ndarray) -> Track:
    """From complex velocities, ten a second."""
    positions = 0.1 * np.cumsum(velocities)
    return Track(0.1 * np.arange(len(positions)), np.column_stack([positions.real, positions.imag]))
