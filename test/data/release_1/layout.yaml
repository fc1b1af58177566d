# A static layout for 2 priors. The worst gap is -1.65e-05.
budget: 0.5
dimensions: 2
platforms: 2
planner:
  layout: [0.09557282988111915, 0.017819957281383813, 5.940738437844088, 0.9069760120314292]
synthesis:
  metric: w2
