format: 1
name: The scenario library, imperfectly seen
description: With the ground truth, with an ordinary detector's noise, and with occlusion.
scenarios: all
# The agent is tuned on seeds under 100 only.
seeds: [1000, 1001, 1002, 1003, 1004, 1005, 1006, 1007, 1008, 1009]
variants:
  ground_truth: {}
  noisy:
    config: noisy
  occluded:
    config: occluded
