format: 1
name: Smoke test
description: A few episodes that try every part of a study. They are too few to compare anything.
scenarios: [cut_in, parked_cars]
seeds: 2
variants:
  default: {}
  follow_lane:
    set: {driving.policy: follow_lane}
