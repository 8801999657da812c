format: 1
name: exit_through_flow
description: Cross a lane of cars that brake for nobody, to reach the outer lane.
map: highway
time_limit: 34
ego:
  start: {road: 1, lane: -1, s: 330}
  goal: {road: 1, lane: -3, s: 600}
  speed: 14
  target_speed: 16
actors:
  - name: flow
    start: {road: 1, lane: -2, s: [420, 440]}
    speed: 11
    keeps_distance: false
    repeat: {count: 10, spacing: [-45, -22]}
