# Whether anything has moved in a fixed camera's view since its last cue. It needs no look.

# The stamp is that of the newest frame that was compared. The frame is the world's.
std_msgs/Header header

string platform
bool moved
