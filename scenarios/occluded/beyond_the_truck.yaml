format: 1
name: beyond_the_truck
description: Pass a broken-down truck that hides the oncoming traffic.
map: country_road
time_limit: 35
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 90}
  speed: 0
  target_speed: 14
actors:
  - name: truck
    kind: truck
    blueprint: vehicle.carlamotors.firetruck
    start: {ahead: [17, 19], offset: [0.1, 0.3]}
  - name: oncoming
    start: {lane: oncoming, ahead: [115, 135]}
    speed: [17, 19]
    keeps_distance: false
    repeat: {count: 2, spacing: [45, 55]}
