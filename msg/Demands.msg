# Layer 1's answer for every track, with `follow: all`.

# The stamp and step are those of the ParticleCloud.
std_msgs/Header header
uint64 step

# Every array has one entry per track, in this order.
uint64[] ids
float64[] budgets       # RMS metres.
float64[] priorities
float64[] informations  # The ideal likelihood is a round Gaussian with this 1 / std^2. Zero: the budget is met.
float64[] kls           # Its KL divergence from the prediction, in nats.
