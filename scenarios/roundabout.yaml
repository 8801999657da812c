format: 1
name: roundabout
description: Give way to cars that may leave the roundabout or stay on it, then take the second exit.
map: roundabout
time_limit: 48
ego:
  start: {road: 1, lane: -1, s: 130}
  goal: {road: 3, lane: 1, s: 150}
  speed: 8
  target_speed: 10
actors:
  # On the ring, right is the exit and left stays on.
  - name: from_the_left
    start: {road: 4, lane: -1, s: [168, 176]}
    speed: [6, 7]
    repeat: {count: 3, spacing: [-30, -18]}
    one_of:
      - turns: [right]
      - turns: [left, right]
      - turns: [left, left, right]
  - name: from_the_right
    start: {road: 2, lane: -1, s: [95, 125]}
    speed: [6, 7]
    turns: [left, right]
