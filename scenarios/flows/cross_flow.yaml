format: 1
name: cross_flow
description: Cross a priority road whose flow brakes for nobody.
map: crossroads
time_limit: 20
ego:
  start: {road: 2, lane: -1, s: 160}
  goal: {road: 4, lane: 1, s: 155}
  speed: 6
  target_speed: 11
actors:
  - name: flow
    start: {road: 1, lane: -1, s: [165, 178]}
    speed: 9
    gives_way: false
    keeps_distance: false
    repeat: {count: 5, spacing: [-40, -25]}
