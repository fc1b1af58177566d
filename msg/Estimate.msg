# The posterior at the end of one interval, and all that is needed to compute it again.

uint8 TRACKING=0
uint8 SEARCHING=1  # The target has not been confirmed since the filter started.
uint8 LOST=2       # It is unseen or may be someone else, and its claimed error is far over the budget.

# The stamp is the time that the estimate holds for.
std_msgs/Header header

# The step of the ParticleCloud that was the prior for this estimate. The first estimate has step 0.
uint64 step

uint8 status

# As in ParticleCloud.
uint8 dimensions
string[] labels

float64[] mean
float64[] covariance  # Row by row.

float64 ess            # Effective sample size.
float64 process_noise  # Geometric mean of the learned noise density, in the motion model's units.

# The measurements accepted since the last estimate, one entry each.
string[] received_platforms
uint64[] received_sequences
builtin_interfaces/Time[] received_stamps

# Whether the filter started afresh or changed its target in this interval, and around which position and covariance.
# Both are empty for a start from the settings.
bool restarted
float64[] restart_position
float64[] restart_covariance

# Measurements dropped since the predictor started.
uint64 late_count
uint64 duplicate_count
uint64 invalid_count

float64 compute_time  # Seconds that the update and the next prediction took.
