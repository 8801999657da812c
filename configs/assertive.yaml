# For dense human traffic with a goal to meet on time: the car accepts the short gaps that the
# people around it do. `mmdopt recorded` uses it unless --config names another.
# See docs/recorded-traffic.md for what that gains and risks.
format: 1
planner:
  risk_budget: 0.3
driving:
  assertiveness: 8
  acceleration: 3.5
