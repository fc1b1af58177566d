# Where somebody may be who has no track, with `follow: all`. It is not recorded, since a replay works it out again.

# The stamp and step are those of the Outlook.
std_msgs/Header header
uint64 step

float64 speed  # The usual one of the people here, in m/s.

float32[] points     # The cells of a grid, row by row, in metres from the origin.
float64[] origin     # With 2 or 3 numbers, by the setting `dimensions`.
float32[] usual      # The people without a track in each cell, if it has not been looked at for long,
float32[] staleness  # and the factor on that from the looks and motion cues so far.
