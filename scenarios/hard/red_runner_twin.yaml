format: 1
name: red_runner_twin
description: A car from the left brakes too little for its red light, and stops beyond the line.
map: crossroads_lights
time_limit: 15.5
lights: {1: green, 2: red, 3: green, 4: red}
ego:
  start: {road: 1, lane: -1, s: 120}
  goal: {road: 3, lane: 1, s: 140}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: runner
    start: {road: 4, lane: -1, s: [146, 147]}
    speed: [13.9, 14.1]
    keeps_distance: false
    gives_way: false
    script:
      - {speed: 0, rate: 2.6}
