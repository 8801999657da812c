# MMD-OPT as Basant Sharma and Arun Kumar Singh published it, with none of this project's additions
# to the planner. For their baselines, add --set planner.risk=cvar or saa.
format: 1
planner:
  risk: mmd
  risk_budget: null       # no check against all samples, and no repair
  reduced_set: published  # Algorithm 1 for MMD; plain samples for CVaR and SAA
  reduced_set_size: 5
  search: published       # one Gaussian; no manoeuvres, margins or ways out
  candidates: 100
  iterations: 20
prediction:
  samples: 100
