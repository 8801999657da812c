format: 1
name: blind_corner_twin
description: Cross a priority road that the houses hide, and whose one car has gone by.
map: crossroads_built_up
time_limit: 19
ego:
  start: {road: 2, lane: -1, s: 130}
  goal: {road: 4, lane: 1, s: 140}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: traffic
    start: {road: 1, lane: -1, s: [168, 174]}
    speed: [12.8, 13.2]
