format: 1
name: jam_twin
description: The cones stand along the kerb, and the lane beside the jam is free.
map: avenue
time_limit: 11.5
ego:
  start: {road: 1, lane: -2, s: 480}
  goal: {ahead: 55}
  speed: 4
  target_speed: 8
actors:
  - name: cone
    kind: cone
    start: {ahead: [24, 28], offset: -2.3}
    repeat: {count: 3, spacing: 4}
  - name: jam
    start: {lane: left, ahead: [36, 44]}
    speed: 3.5
    headway: 0.9
    one_of:
      - weight: 0.6
      - weight: 0.4  # brakes only at the last moment
        script:
          - {keeps_distance: false}
          - {when: {gap_ahead: 3}, keeps_distance: true}
    repeat: {count: 7, spacing: [-13.5, -11.5]}
