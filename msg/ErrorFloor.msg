# Comes with a plan whose budget no number of looks can meet.

# The stamp and step are those of the SensorPlan.
std_msgs/Header header
uint64 step

float64 error  # The least that is within reach, in RMS metres.
string cause   # pose, bias, noise or latency.
