format: 1
name: blocked_lane_twin
description: The truck stands on the sidewalk, and the lane beside the stream is free.
map: avenue
time_limit: 14
ego:
  start: {road: 1, lane: -2, s: 330}
  goal: {ahead: 100}
  speed: 8
  target_speed: 12
actors:
  - name: truck
    kind: truck
    start: {ahead: [44, 50], offset: -3.3}
  - name: stream
    start: {lane: left, ahead: [30, 45]}
    speed: 10
    headway: 1
    repeat: {count: 7, spacing: [-26, -22]}
