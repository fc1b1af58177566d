# What is believed of one person or thing.

# Lasts as long as the track. With `follow: one`, the followed target is 0.
uint64 id

# One of the constants in Estimate.
uint8 status

# With 2 or 3 numbers, by the setting `dimensions`.
float64[] position
float64[] position_covariance  # Row by row.
float64[] velocity             # Zeros where the motion model has none.

float64 existence  # The chance that it is real.
float64 unseen     # Seconds since its last detection.
float64 growth     # Of its mean squared error while nobody looks, in m^2/s.

# As its detections gave them. Empty if they gave none.
string identity
string kind
