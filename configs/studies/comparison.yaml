format: 1
name: Risk measures in closed loop
description: >
  The paper compares MMD, CVaR and SAA on single plans. Here each drives whole episodes with five
  reduced samples, among road users whose intent is hidden, beside the default agent at two risk
  budgets and a constant-velocity predictor.
scenarios: [cut_in, unlikely_cut_in, likely_cut_in, lane_change, uncertain_turner]
seeds: 20
variants:
  default: {}
  budget_10_percent:
    set: {planner.risk_budget: 0.1}
  published_mmd:
    config: paper
    set: {planner.risk: mmd, planner.reduced_set_size: 5}
  published_cvar:
    config: paper
    set: {planner.risk: cvar, planner.reduced_set_size: 5}
  published_saa:
    config: paper
    set: {planner.risk: saa, planner.reduced_set_size: 5}
  constant_velocity:
    set: {prediction.model: constant_velocity}
