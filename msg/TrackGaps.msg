# Whose budget a plan misses, and by how much, with `follow: all`.

# The stamp and step are those of the SensorPlan.
std_msgs/Header header
uint64 step

# Every array has one entry per confirmed track, in this order.
uint64[] ids
float64[] budgets  # RMS metres.
float64[] gaps     # The forecast error after the plan's looks, minus the budget. Positive: it is missed.
