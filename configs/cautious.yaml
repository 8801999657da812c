# Drives a little slower than the default, leaves longer gaps, and changes its speed gently.
format: 1
driving:
  pace: 0.85
  assertiveness: 0.5
  acceleration: 2.0
  braking: 1.3
  cornering: 1.6
  weights: {acceleration: 1.5, jerk: 1.5, clearance: 2.0}
