# What has been learned of one platform's detector, beside what is stated for it.

string platform
uint64 looks  # That it was learned from.

float64 stated_std  # Of its latest detection, in metres.
float64 stated_detection_probability

float64[2] noise_scales        # The true noise over the stated: along the line of sight, and across it.
float64 detection_probability  # Of a target in full view, while it is not blind.
float64 blind_share            # Of the time.
float64 blind_chance           # That it is blind now.
float64 clutter                # Mean false detections a look.
float64 latency                # Seconds from a look to the interval that takes in its result.
