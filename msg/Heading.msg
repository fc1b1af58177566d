# Which way the base under a pan-tilt head points. The setting hardware.pan_limits is measured from there.

# The stamp is that of the platform's state. The frame is the world's.
std_msgs/Header header

string platform
float64 yaw  # In radians.
