format: 1
name: enter_flow
description: Turn right into a flow that brakes for nobody.
map: crossroads
time_limit: 22
ego:
  start: {road: 2, lane: -1, s: 160}
  goal: {road: 3, lane: 1, s: 150}
  speed: 6
  target_speed: 13
actors:
  - name: flow
    start: {road: 1, lane: -1, s: [165, 178]}
    speed: 8
    gives_way: false
    keeps_distance: false
    repeat: {count: 5, spacing: [-40, -25]}
    # The ego has to brake for its goal, and is not to be run into for that.
    script: [{when: {gap_ahead: 3}, keeps_distance: true}]
