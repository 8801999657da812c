# Gets up to speed quickly, corners faster and follows more closely, on the default's risk budget.
format: 1
driving:
  pace: 1.15
  acceleration: 4.5
  braking: 2.4
  cornering: 3.2
  weights: {progress: 1.5, acceleration: 0.4, jerk: 0.6}
