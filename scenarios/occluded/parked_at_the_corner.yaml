format: 1
name: parked_at_the_corner
description: Turn left into a priority road whose traffic a row of parked trucks hides.
map: crossroads
time_limit: 30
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
    start: {road: 1, lane: -1, s: [118, 124]}
    speed: [12.8, 13.2]
    keeps_distance: false
    gives_way: false
    script: [{when: {travelled: 150}, keeps_distance: true}]  # the road ends
    repeat: {count: 2, spacing: [-32, -26]}
