# The agent is shown only what is in its line of sight.
format: 1
perception:
  range: 80
  occlusion: true
