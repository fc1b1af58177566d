# The two parts of an Outlook's `pose_error`, in RMS metres. It comes only while that is above zero.

# The stamp and step are those of the Outlook.
std_msgs/Header header
uint64 step

float64 pose  # From the platforms' poses.
float64 bias  # From detectors whose errors last for several frames.
