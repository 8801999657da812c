# Accepts far more risk and shorter gaps than the default, and minds the route's lane more.
format: 1
planner:
  risk_budget: 0.3
driving:
  assertiveness: 8
  acceleration: 3.5
