format: 1
name: on_ramp_merge
description: Join a stream of motorway traffic before the acceleration lane ends.
map: highway
time_limit: 40
ego:
  start: {road: 2, lane: -1, s: 100}
  goal: {road: 4, lane: -3, s: 30}
  speed: 16
  target_speed: 21
actors:
  - name: stream
    start: {road: 1, lane: -3, s: [730, 760]}
    speed: [19, 20]
    repeat: {count: 5, spacing: [38, 55]}
  - name: middle_lane
    start: {road: 1, lane: -2, s: [750, 790]}
    speed: [22, 23]
    repeat: {count: 2, spacing: [50, 70]}
