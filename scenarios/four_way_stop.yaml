format: 1
name: four_way_stop
description: Four cars reach an all-way stop at about the same time.
map: crossroads_stop
time_limit: 46
ego:
  start: {road: 1, lane: -1, s: 140}
  goal: {road: 3, lane: 1, s: 145}
  speed: 8
  target_speed: 10
actors:
  - name: from_the_right
    start: {road: 2, lane: -1, s: [138, 155]}
    speed: [7, 8]
    one_of: &any_way [{turns: [left]}, {turns: [straight], weight: 2}, {turns: [right]}]
  - name: oncoming
    start: {road: 3, lane: -1, s: [130, 155]}
    speed: [7, 8]
    one_of: *any_way
  - name: from_the_left
    start: {road: 4, lane: -1, s: [130, 155]}
    speed: [7, 8]
    one_of: *any_way
