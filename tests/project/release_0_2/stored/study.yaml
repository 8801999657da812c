format: 1
name: Two gaps
scenarios:
  - {scenario: scenario.yaml, grid: {actors.walker.start.ahead: [20, 30]}}
seeds: 1
call_timeout: 60
variants:
  default: {}
  careful:
    grid: {planner.risk_budget: [0.002, 0.005]}
