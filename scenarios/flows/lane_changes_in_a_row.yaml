format: 1
name: lane_changes_in_a_row
description: Change lane twice within a short stretch, with traffic in both.
map: highway
time_limit: 28
ego:
  start: {road: 1, lane: -3, s: 300}
  goal: {road: 1, lane: -1, s: 500}
  speed: 12
  target_speed: 15
actors:
  - &stream
    name: middle
    start: {road: 1, lane: -2, s: [340, 355]}
    speed: 11
    repeat: {count: 5, spacing: [-34, -22]}
  - {<<: *stream, name: outer, start: {road: 1, lane: -1, s: [335, 350]}, speed: 12.5}
