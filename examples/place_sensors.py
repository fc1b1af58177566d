"""Both layers from Python: where must sensors stand to bring a wide prior within 0.5 m of two hypotheses?

Run it with `python examples/place_sensors.py`. It needs no ROS.
"""

import numpy as np

from maxent_sensing import Budget, Cloud, Wasserstein, synthesize
from maxent_sensing.fitting import distill_exponential, fewest_sensors

prior = Cloud(np.random.default_rng(0).normal(0, 2, (2000, 2)))
target = Cloud([[-2, 0], [2, 1]], weights=[0.6, 0.4])
budget = Budget(Wasserstein(p=2), 0.5)

ideal = synthesize(prior, target, budget)
print(f"The budget takes {ideal.kl:.2f} nats of information.")

plan = fewest_sensors(prior, ideal.weights, target, budget, region=([-5, -5], [5, 5]))
print(f"{len(plan)} sensors realise W2 = {plan.discrepancies[0]:.3f} m:")
for position, bandwidth, share in zip(plan.positions, plan.bandwidths, plan.mixing_weights, strict=True):
    print(f"  at {position.round(2)}, bandwidth {bandwidth:.2f} m, mixing weight {share:.2f}")

polynomial = distill_exponential(prior, ideal.weights, features=4)
print(f"Fitting errors: {plan.fit_error:.2g} for the sensors, {polynomial.fit_error:.2g} for a quartic.")
