format: 1
name: red_runner
description: A car from the left brakes too little for its red light, then gives up and drives through.
map: crossroads_lights
time_limit: 25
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
      - {when: {ego_within: [22.5, 23.5], ego_behind: 16}, speed: 13, rate: [3, 3.5]}
