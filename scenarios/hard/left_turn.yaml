format: 1
name: left_turn
description: Turn left across oncoming platoons that brake for nobody, in one of two gaps.
map: crossroads_lights
time_limit: 28
lights: {1: green, 2: red, 3: green, 4: red}
ego:
  start: {road: 1, lane: -1, s: 155}
  goal: {road: 4, lane: 1, s: 150}
  speed: 7
  target_speed: 11
actors:
  - name: first
    start: {road: 3, lane: -1, s: [158, 164]}
    speed: 9
    keeps_distance: false
    gives_way: false
    script: [{when: {travelled: 120}, keeps_distance: true}]  # the road ends
    repeat: {count: 3, spacing: [-20, -16]}
  - name: second
    start: {of: first_3, ahead: [-62, -58]}
    speed: 9
    keeps_distance: false
    gives_way: false
    repeat: {count: 2, spacing: [-18, -16]}
  # The arm is too short for the whole flow, so its end sets off later.
  - name: third
    start: {road: 3, lane: -1, s: 26}
    keeps_distance: false
    gives_way: false
    script: [{when: {time: 3.5}, speed: 9}]
    repeat: {count: 2, spacing: -14}
  - name: last
    start: {road: 3, lane: -1, s: 4}
    keeps_distance: false
    gives_way: false
    script: [{when: {time: 6}, speed: 9}]
