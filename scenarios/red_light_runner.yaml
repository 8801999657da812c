format: 1
name: red_light_runner
description: The ego has green, and a car from the right most likely runs its red light.
map: crossroads_lights
time_limit: 28
lights: {1: green, 2: red, 3: green, 4: red}
ego:
  start: {road: 1, lane: -1, s: 110}
  goal: {road: 3, lane: 1, s: 110}
  speed: 12
  target_speed: 12
actors:
  # Worst case: it is past stopping at 4 m/s² when the ego is 21 m from its path; 16.8 m are needed.
  - name: runner
    start: {road: 2, lane: -1, s: [97, 102]}
    speed: [12.8, 13.2]
    one_of:
      - {weight: 0.8, script: [{gives_way: false, keeps_distance: false}]}
      - {weight: 0.2}
  - name: waiting
    start: {road: 4, lane: -1, s: [150, 165]}
    speed: 5
