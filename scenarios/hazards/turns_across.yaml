format: 1
name: turns_across
description: An oncoming car rolls up to a junction, and turns left across the ego.
map: crossroads
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 125}
  goal: {road: 3, lane: 1, s: 155}
  speed: 13
  target_speed: 13
actors:
  - name: turner
    start: {road: 3, lane: -1, s: [156, 166]}
    speed: [6, 8]
    turns: [left]
    keeps_distance: false
    gives_way: false
    script:
      - {when: {time: [0.5, 1.5]}, speed: [2.5, 4.5], rate: 2}
      - {when: {ego_within: [20, 32], ego_behind: 17}, speed: 8, rate: [2, 3.5]}
