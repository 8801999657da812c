format: 1
name: lane_drop
description: The ego's motorway lane ends, and the next one is busy.
map: highway
time_limit: 38
ego:
  start: {road: 4, lane: -3, s: 150}
  goal: {road: 5, lane: -2, s: 60}
  speed: 18
  target_speed: 20
actors:
  - name: stream
    start: {lane: left, ahead: [-80, -55]}
    speed: [17, 18]
    repeat: {count: 5, spacing: [32, 48]}
