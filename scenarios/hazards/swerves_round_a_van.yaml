format: 1
name: swerves_round_a_van
description: A car in the next lane closes on a standing van, and swerves round it before the ego.
map: avenue
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 125}
  speed: 16
  target_speed: 16
actors:
  - name: swerver
    start: {lane: right, ahead: [32, 44]}
    speed: [7, 9]
    keeps_distance: false
    script:
      - {when: {gap_ahead: [12, 17]}, change_lane: left, over: [1.4, 2.2]}
      - {when: {after: 2.5}, speed: 16}
  - name: van
    kind: van
    start: {of: swerver, ahead: [38, 46]}
