# The corrections that the tracker applies to platforms whose poses or stamps are wrong.

# The stamp and step are those of the Outlook.
std_msgs/Header header
uint64 step

# Every array has one entry per platform that needs a correction, in this order.
string[] platforms
float64[] x     # Metres to add to its sensor's position, in the world's frame.
float64[] y
float64[] yaw   # Radians to add to its sensor's heading.
float64[] time  # Seconds by which its frames are older than their stamps.
