format: 1
name: left_turn_twin
description: The oncoming cars stand at a red light, while the ego has green.
map: crossroads_lights
time_limit: 16
lights: {1: green, 2: red, 3: red, 4: red}
ego:
  start: {road: 1, lane: -1, s: 155}
  goal: {road: 4, lane: 1, s: 150}
  speed: 7
  target_speed: 11
actors:
  - name: first
    start: {road: 3, lane: -1, s: [160, 166]}
    speed: 6
    repeat: {count: 3, spacing: [-20, -16]}
  - name: second
    start: {of: first_3, ahead: [-62, -58]}
    speed: 9
    repeat: {count: 2, spacing: [-18, -16]}
