format: 1
name: right_turn_twin
description: The priority flow runs the other way, on the far side of the road.
map: crossroads
time_limit: 17
ego:
  start: {road: 2, lane: -1, s: 155}
  goal: {road: 3, lane: 1, s: 145}
  speed: 7
  target_speed: 11
actors:
  - &platoon
    name: first
    start: {road: 3, lane: -1, s: [158, 164]}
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
  - {<<: *platoon, name: third, start: {of: second_2, ahead: [-40, -36]}, repeat: null}
