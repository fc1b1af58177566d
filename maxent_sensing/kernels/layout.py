"""The columns of the tracker's tables. The build makes C constants of these names."""

# A component is a weighted Gaussian, with the chance that it is HIDDEN in plain view.
# Its mean of d numbers begins at MEAN, and its covariance follows row by row.
WEIGHT, TRACK, ROLE, MODE, HIDDEN, MEAN = range(6)
# Roles. A PARTICLE is a component of the target that is never merged with others.
OTHER, TARGET, PARTICLE = range(3)
# Modes. STILL is at rest. Level k of process noise is the mode 1 + 2 k, and 2 + 2 k during a manoeuvre.
STILL, LEVELS, MODES = 0, 24, 49

# A group is all of one track's components in one role, merged. Track i has the groups 2 i + OTHER and 2 i + TARGET.
# It has a component's columns, but for these: its share of STILL and of manoeuvres, and its mean level.
STILLNESS, MANOEUVRING, LEVEL = TRACK, ROLE, MODE

# A track. HITS and CHANCES give its own detection rate,
# and so the chance that it is a fixed false OBJECT if it is still.
# APART is its usual distance from the nearest confirmed track, and LEAVING its chance of leaving in a second.
# BEYOND is the number of a sensor that last saw it where by the map and its settings it sees nothing, or 0.
LABEL, BORN_AT, SEEN_AT, SIGHTINGS, HITS, CHANCES, OBJECT, STAGE, APART, LEAVING, BEYOND, FIELDS = range(12)
# Its stages. One that has SETTLED has been counted as coming, and one that has ENDED as leaving.
# A GIVEN one is a configured object.
TENTATIVE, CONFIRMED, SETTLED, ENDED, GIVEN = range(5)

# What a group may do in a look. DETECTED + j is to cause detection j.
BLIND, MISSED, DETECTED = range(3)

# What is counted in each cell of the floor: the people who were found there and who left there, the seconds
# that they spent there, and the detections of no track.
FOUND, LEFT, SPENT, UNEXPLAINED, COUNTS = range(5)

# A platform. Its place, its sensor's YAW and its base's HEADING; the STRIDE that it can make before its next look;
# its detection RATE; its top SPEED; its sensor's range (REACH), HALF of its opening, and its TURN_RATE.
X, Y, Z, YAW, HEADING, STRIDE, RATE, SPEED, REACH, HALF, TURN_RATE = range(11)
# Whether it TURNS a narrow view, whether it STEERS to do so, with a base that drives forwards only, and whether its
# view is BOUND to the way that it drives. Such a base has arrived within its TOLERANCE.
TURNS, STEERS, BOUND, TOLERANCE, STAND_OFF = range(11, 16)
# A gimbal pans within PAN_HALF of PAN_MIDDLE, or freely if that is negative. Its base turns at BASE_RATE.
PAN_MIDDLE, PAN_HALF, BASE_RATE, COLUMNS = range(16, 20)
