format: 1
name: blind_corner
description: Cross a priority road whose traffic the houses hide.
map: crossroads_built_up
time_limit: 28
ego:
  start: {road: 2, lane: -1, s: 130}
  goal: {road: 4, lane: 1, s: 140}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: traffic
    start: {road: 1, lane: -1, s: [131, 136]}
    speed: [12.8, 13.2]
    keeps_distance: false
    gives_way: false
    script: [{when: {travelled: 150}, keeps_distance: true}]  # the road ends
    repeat: {count: 2, spacing: [-32, -26]}
