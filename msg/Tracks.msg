# The confirmed tracks at the end of one interval.

# The stamp and step are those of the Estimate.
std_msgs/Header header
uint64 step

# The one that the Estimate describes comes first.
Track[] tracks
