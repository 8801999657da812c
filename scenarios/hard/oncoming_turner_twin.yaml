format: 1
name: oncoming_turner_twin
description: An oncoming car noses into a left turn, and waits for the ego to pass.
map: crossroads_lights
time_limit: 16.5
lights: {1: green, 2: red, 3: green, 4: red}
ego:
  start: {road: 1, lane: -1, s: 105}
  goal: {road: 3, lane: 1, s: 135}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: turner
    start: {road: 3, lane: -1, s: 175}
    speed: 5
    turns: [left]
    keeps_distance: false
    gives_way: false
    script:
      - {when: {travelled: [2.1, 2.3]}, speed: 0, rate: 2.5}
