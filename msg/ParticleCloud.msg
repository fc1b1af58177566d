# The prior for one interval: what is believed of the target before that interval's measurements.

# The stamp is the time that the cloud is predicted for, which is when the platforms will look.
std_msgs/Header header

# Counts intervals. An IdealLikelihood and a SensorPlan repeat their cloud's stamp and step.
uint64 step

# One of the constants in Estimate.
uint8 status

# The first `dimensions` components of a state are its position in metres: 2 or 3.
uint8 dimensions

# Names the components of a state, such as x, y, vx, vy. Its length is the state dimension.
string[] labels

# Particles by state dimension, row by row.
float64[] states

# One per particle. They sum to one.
float64[] weights

# The RMS position spread of the estimate that this cloud was predicted from, in metres.
float64 claimed_error
