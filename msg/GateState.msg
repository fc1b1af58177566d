# What a gate on another computer tells its bridge, with each frame of the camera.

uint64 offered                 # Frames that have come on the first of its topics.
uint64 order                   # The last number on gate_orders for which it has passed a frame.
builtin_interfaces/Time stamp  # Of the last frame that it has passed.
bool open                      # It passes everything, since the orders have ceased.
