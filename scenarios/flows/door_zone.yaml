format: 1
name: door_zone
description: A car is parked with its doors in reach of the lane, while others come the other way.
map: street
time_limit: 22
ego:
  start: {road: 1, lane: -1, s: 200}
  goal: {ahead: 110}
  speed: 11
  target_speed: 12
actors:
  - name: parked
    start: {ahead: [50, 60], offset: [-2.85, -2.7]}
  - name: oncoming
    start: {lane: oncoming, ahead: [80, 100]}
    speed: 9
    repeat: {count: 4, spacing: [-45, -25]}
