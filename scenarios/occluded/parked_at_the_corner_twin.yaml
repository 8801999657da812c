format: 1
name: parked_at_the_corner_twin
description: Turn left into a priority road that a row of parked trucks hides, and whose one car has gone by.
map: crossroads
time_limit: 21
ego:
  start: {road: 2, lane: -1, s: 145}
  goal: {road: 1, lane: 1, s: 140}
  speed: 9
  target_speed: 11
actors:
  - name: trucks
    kind: truck
    start: {road: 1, lane: -1, s: 179, offset: -3.7}
    repeat: {count: 6, spacing: -6.5}
  - name: traffic
    start: {road: 1, lane: -1, s: [168, 174]}
    speed: [12.8, 13.2]
