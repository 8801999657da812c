format: 1
name: dense_lane_change
description: A truck blocks the lane, and the next lane is full of close traffic.
map: avenue
time_limit: 44
ego:
  start: {road: 1, lane: -2, s: 90}
  goal: {ahead: 180}
  speed: 9
  target_speed: 11
actors:
  - name: truck
    kind: truck
    start: {ahead: [110, 125]}
  # The last car passes the truck after 21 s at the latest, for a driver who takes no gap.
  - name: stream
    start: {lane: left, ahead: [-62, -50]}
    speed: [9, 9.5]
    headway: 1
    repeat: {count: 7, spacing: [18, 27]}
