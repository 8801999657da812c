format: 1
name: Risk measures in closed loop
description: >
  The paper compares MMD, CVaR and SAA on single plans. Here each drives whole episodes with five
  reduced samples, among road users whose intent is hidden, beside the default agent at two risk
  budgets and a constant-velocity predictor.
scenarios:
  - unlikely_cut_in
  - likely_cut_in
  - lane_change
  - uncertain_turner
  - cut_in
  - close_cut_in
  - red_light_runner
  - oncoming_drift
  - jaywalker
  - bystander
seeds: 10
variants:
  default: {}
  budget_10_percent:
    set: {planner.risk_budget: 0.1}
  # No scenario here has over four road users, and the published search is slow on empty slots.
  published_mmd:
    config: paper
    set: {planner.risk: mmd, driving.road_user_slots: 4}
  published_cvar:
    config: paper
    set: {planner.risk: cvar, driving.road_user_slots: 4}
  published_saa:
    config: paper
    set: {planner.risk: saa, driving.road_user_slots: 4}
  constant_velocity:
    set: {prediction.model: constant_velocity}
