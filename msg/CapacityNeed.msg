# Comes with a plan that misses a budget because `planner.capacity` is too small.

# The stamp and step are those of the SensorPlan.
std_msgs/Header header
uint64 step

float64 needed  # About the frames a second that would do.
