# One look by one platform, with all k of its detections.

# The stamp is when the look was taken. The frame is the world's.
std_msgs/Header header

string platform

# As in Measurement. Of several scans and measurements with the same platform, sequence and stamp,
# the one with most detections counts, and a scan before a measurement.
uint64 sequence
uint64 step

# The pose that the sensor really had, and its covariance over x, y and yaw, row by row. Zeros: exact.
geometry_msgs/Pose pose
float64[9] pose_covariance

Hardware hardware

# The number of detections. Zero: the detector looked and saw nothing.
uint32 count

# One value after another, each as in Measurement.
float64[] values

# Each of the following is empty, or has an entry for every detection.
float64[] covariances  # One matrix after another, row by row. Empty: as the hardware states.
float64[] scores       # The chance of being real, from 0 to 1. NaN: unknown.
string[] classes       # Such as person. Empty text: unknown.
string[] identities    # A tag's number, or the detector's own track id. Empty text: unknown.
