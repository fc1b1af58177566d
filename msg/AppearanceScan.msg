# A Scan whose detections each have features. It takes the place of the Scan with the same platform, sequence and stamp.

# As a Scan's. The one inside `scan` is not read.
std_msgs/Header header

Scan scan

# How each detection looks: any embedding in which the same person has a high cosine. One row after another, each of
# the same length. A row of zeros stands for unknown.
float32[] features
