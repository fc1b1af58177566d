# How much one platform's detector has run since its bridge started. A bridge sends it once a second.

# The frame is the world's.
std_msgs/Header header

string platform

# How the detector is rested: gate, switch or looks, or none if it runs freely.
string control

uint64 offered    # Frames of the camera. Zero: unknown.
uint64 processed  # Frames that the detector has answered.
uint64 saved      # Frames that were withheld while the detector had nothing to do.
float64 start_up  # Seconds from switching the detector on to its first frame.
