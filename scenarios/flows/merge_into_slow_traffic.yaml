format: 1
name: merge_into_slow_traffic
description: Come off a ramp at speed, and join traffic that crawls.
map: highway
time_limit: 60
ego:
  start: {road: 2, lane: -1, s: 140}
  goal: {road: 4, lane: -3, s: 5}
  speed: 16
  target_speed: 20
actors:
  - name: slow
    start: {road: 3, lane: -3, s: [190, 200]}
    speed: 7
    repeat: {count: 12, spacing: [-28, -18]}
