# A platform's heartbeat. Publishing it joins the system; silence hands its work to the others.

# The stamp is when the pose held. The frame is the world's.
std_msgs/Header header

string platform

# The pose of the sensor, whose x axis is its line of sight.
geometry_msgs/Pose pose

Hardware hardware

# False while the platform cannot measure, as when its detector is dead.
bool available
