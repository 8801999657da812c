format: 1
name: blocked_lane
description: A truck blocks the lane beside a close stream, whose drivers brake for a car that edges in.
map: avenue
time_limit: 26
ego:
  start: {road: 1, lane: -2, s: 330}
  goal: {ahead: 100}
  speed: 8
  target_speed: 12
actors:
  - name: truck
    kind: truck
    start: {ahead: [44, 50]}
  - name: stream
    start: {lane: left, ahead: [30, 45]}
    speed: 10
    headway: 1
    repeat: {count: 14, spacing: [-26, -22]}
