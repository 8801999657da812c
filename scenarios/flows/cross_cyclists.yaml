format: 1
name: cross_cyclists
description: Turn left through a line of oncoming cyclists.
map: crossroads
time_limit: 24
ego:
  start: {road: 1, lane: -1, s: 155}
  goal: {road: 4, lane: 1, s: 155}
  speed: 7
  target_speed: 11
actors:
  - name: rider
    kind: cyclist
    start: {road: 3, lane: -1, s: [170, 178], offset: -1}
    speed: 6
    gives_way: false
    keeps_distance: false
    repeat: {count: 7, spacing: [-26, -16]}
