format: 1
name: cyclist_turns_left
description: A cyclist at the edge of a street turns across it without looking.
map: street
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 40}
  goal: {ahead: 105}
  speed: 12
  target_speed: 12
actors:
  - name: cyclist
    kind: cyclist
    start: {ahead: [30, 42], offset: [-1.9, -1.4]}
    speed: [3.5, 5.5]
    keeps_distance: false
    script:
      - {when: {ego_within: [12, 20], ego_behind: 9}, offset: 6.4, over: [2.2, 3.2]}
