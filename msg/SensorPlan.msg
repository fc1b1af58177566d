# Layer 2's answer: where each platform goes and how precisely it measures.

# The stamp and step are those of the ParticleCloud. The stamp is when to look.
std_msgs/Header header
uint64 step

# Every array has one entry per platform, in this order.
string[] platforms

geometry_msgs/Point[] placements    # Where to look.
float64[] bandwidths                # Standard deviation required of a position fix there, in metres.
                                    # Infinite when no information is needed.
float64[] mixing_weights            # Shares of the work. They sum to one, or are all zero.

geometry_msgs/Pose[] goals          # Where the sensor should be, with its x axis aimed for its next look.
geometry_msgs/Vector3[] velocities  # How the goal is expected to move, in metres per second.
uint32[] looks                      # Looks to average into one measurement. Zero: do not measure.
float64[] stds                      # Noise asked of each look, in metres (see Hardware).
float64[] efforts                   # looks / std^2, in 1/m^2.

float64 gap                    # Forecast discrepancy minus the budget. Positive: this hardware falls short.
float64 fit_error              # Weighted variance of the log-likelihood that the kernels leave unexplained.
float64 detection_probability  # Forecast chance that some platform sees the target.
bool searching                 # The cloud is wider than the footprints, so the platforms sweep it.
float64 compute_time           # Seconds that planning took.
