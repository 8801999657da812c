# For dense human traffic with a goal to meet on time: the car accepts the short gaps that the
# people around it do. See docs/recorded-traffic.md for what that gains and risks.
format: 1
planner:
  risk_budget: 0.2
driving:
  assertiveness: 8
  acceleration: 3.5
