format: 1
name: Every key
description: Uses each key of format 1.
scenarios: [cut_in, scenario.yaml]
routes:
  - {file: routes.xml, ids: [7], traffic: 3, map: ../../../scenarios/maps/street.xodr}
variants:
  default: {}
  changed:
    config: config.yaml
    set: {planner.risk_budget: 0.2}
seeds: [3, 5]
servers: [127.0.0.1:2004]
retries: 1
stall_timeout: 60
server_timeout: 90
