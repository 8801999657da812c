# An ordinary detector.
format: 1
perception:
  position_noise: 0.3
  velocity_noise: 0.5
  heading_noise: 0.05
  delay: 0.2
  dropout: 0.1
