# What a platform and its sensor can do.

# What is measured: position, range, bearing, range_bearing, or the import path of a user's model.
# A node only loads an import path that its own settings name.
string model

# adjustable: any noise down to `std`. fixed: always `std`.
# range: std * (1 + distance / reference_range).
string noise

# Metres. An angle's noise is std / reference_range radians.
float64 std
float64 reference_range

uint32 max_looks                 # Looks that can be averaged in one interval.
float64 footprint                # How far the sensor sees, in metres. May be infinite.
float64 field_of_view            # Full opening angle about the sensor's x axis, in radians.
float64 detection_probability    # At the centre of the footprint.
float64 outlier_probability      # Chance that a detection of the target has a wild value.
float64 false_alarm_probability  # Chance that a look which misses the target reports something.
float64 stand_off                # Least distance to keep from the placement, in metres.
float64 speed_limit              # Metres per second. Zero for a sensor that cannot move.
