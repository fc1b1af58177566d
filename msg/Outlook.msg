# What the tracker knows and a cloud cannot say.

# The stamp and step are those of the ParticleCloud.
std_msgs/Header header
uint64 step

float64 confusion       # The chance of taking something else for the target, if nobody looks now.
float64 latency_growth  # The factor on the mean squared error while a look's result is on its way.
float64 pose_error      # The RMS metres of the cloud's spread that come from the platforms' poses.

# The tracks as predicted for the stamp, but for a followed target, whose cloud describes it. With
# `follow: all`, tentative ones are among them, with the status SEARCHING.
Track[] tracks

Detector[] detectors
geometry_msgs/Point[] fixed_objects  # Things that never move, and are taken for a target now and then.
