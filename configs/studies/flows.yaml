format: 1
name: Flows to enter and to cross
description: >
  Situations of the kinds that the Leaderboard stages on motorways and beside flows of traffic.
scenarios:
  - flows/cross_cyclists
  - flows/cross_flow
  - flows/door_zone
  - flows/enter_flow
  - flows/exit_through_flow
  - flows/lane_changes_in_a_row
  - flows/merge_into_slow_traffic
  - flows/ramp_cut_in
seeds: 10
variants:
  default: {}
