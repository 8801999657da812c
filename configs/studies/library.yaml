format: 1
name: The scenario library
description: Every built-in scenario, with the default agent and the two baselines.
scenarios: all
seeds: 10
variants:
  default: {}
  constant_velocity:
    set: {prediction.model: constant_velocity}
  follow_lane:
    set: {driving.policy: follow_lane}
