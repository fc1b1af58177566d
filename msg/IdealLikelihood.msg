# Layer 1's answer: the least information that meets the budgets, on the particles of one cloud.

# The stamp and step are those of the ParticleCloud.
std_msgs/Header header
uint64 step

# One per particle, up to a constant. Minus infinity rules a particle out.
float64[] log_likelihood

# Indices of the state components that the budgets apply to.
uint32[] components

# The desired posterior: its kind (point, hypotheses, gaussian or external), its points by
# components, row by row, and their weights.
string target_kind
float64[] target_points
float64[] target_weights

# One entry per budget. The first is the user's accuracy budget, after any online adaptation.
string[] metrics         # As text, such as w2 or mmd(bandwidth=1).
float64[] budgets
float64[] discrepancies  # What the ideal posterior reaches. Above the budget if that is unreachable.
bool[] binding

bool feasible            # False if no weights on these particles meet every budget.
float64 kl               # KL divergence of the ideal posterior from the prior, in nats.
float64 kl_lower_bound   # No weights that meet the budgets have less.
float64 ess              # Effective sample size of the ideal posterior.
float64 compute_time     # Seconds that the solver took.
