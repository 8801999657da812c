format: 1
name: pull_out
description: Start from rest close behind a parked car, and pull out into passing traffic.
map: avenue
time_limit: 38
ego:
  start: {road: 1, lane: -2, s: 110}
  goal: {ahead: 110}
  target_speed: 11
actors:
  - name: parked
    start: {ahead: [10, 12], offset: [-0.4, 0]}
  # The last one has passed after 11 s at the latest.
  - name: passer
    start: {lane: left, ahead: [-30, -15]}
    speed: [10, 11]
    repeat: {count: 3, spacing: [-35, -22]}
