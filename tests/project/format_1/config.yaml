format: 1
planner:
  risk: cvar
  risk_budget: 0.05
prediction: {samples: 32}
driving: {pass_in_oncoming_lane: false}
control: {speed_response: 0.8}
perception: {delay: 0.1}
