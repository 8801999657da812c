format: 1
name: unprotected_left
description: Turn left on a green light, across oncoming traffic that has green too.
map: crossroads_lights
time_limit: 42
lights: {1: green, 2: red, 3: green, 4: red}
ego:
  start: {road: 1, lane: -1, s: 125}
  goal: {road: 4, lane: 1, s: 135}
  speed: 9
  target_speed: 10
actors:
  # The last one has passed after 21 s at the latest.
  - name: oncoming
    start: {road: 3, lane: -1, s: [125, 140]}
    speed: [10, 11]
    repeat: {count: 4, spacing: [-40, -22]}
  - name: waiting
    start: {road: 2, lane: -1, s: [150, 165]}
    speed: 5
