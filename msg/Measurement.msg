# One look by one platform, hit or miss.

# The stamp is when the look was taken. The frame is the world's.
std_msgs/Header header

string platform

# Counts this platform's looks. The platform, sequence and stamp together identify a measurement.
uint64 sequence

# The step of the SensorPlan that asked for this look.
uint64 step

# The pose that the sensor really had.
geometry_msgs/Pose pose

Hardware hardware

# False for a miss, which leaves the value and covariance empty.
bool detected

# By hardware.model, in metres and radians, with the bracketed entries in 3-D only:
#   position       x, y, [z] in the world's frame
#   range          distance
#   bearing        azimuth, [elevation] in the sensor's frame
#   range_bearing  distance, azimuth, [elevation]
float64[] value

# Of the value's noise, row by row.
float64[] covariance
