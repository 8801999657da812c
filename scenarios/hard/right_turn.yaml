format: 1
name: right_turn
description: Turn right into a priority flow with few gaps, in which half the drivers brake late.
map: crossroads
time_limit: 29
ego:
  start: {road: 2, lane: -1, s: 155}
  goal: {road: 3, lane: 1, s: 145}
  speed: 7
  target_speed: 11
actors:
  - &platoon
    name: first
    start: {road: 1, lane: -1, s: [158, 164]}
    speed: 8
    gives_way: false
    one_of:
      - weight: 0.5
      - weight: 0.5  # brakes only at the last moment
        script:
          - {keeps_distance: false}
          - {when: {gap_ahead: 9}, keeps_distance: true}
    repeat: {count: 3, spacing: [-22, -18]}
  - {<<: *platoon, name: second, start: {of: first_3, ahead: [-46, -42]}, repeat: {count: 2, spacing: [-22, -18]}}
  # The arm is too short for the whole flow, so its end sets off later.
  - name: third
    start: {road: 1, lane: -1, s: 31}
    gives_way: false
    headway: 1.8
    script: [{when: {time: [0.2, 0.6]}, speed: 8}]
    repeat: {count: 4, spacing: -9}
