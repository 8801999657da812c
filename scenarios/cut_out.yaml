format: 1
name: cut_out
description: The car ahead swerves away at the last moment from one that has broken down.
map: highway
time_limit: 36
ego:
  start: {road: 1, lane: -3, s: 60}
  goal: {ahead: 260}
  speed: 18
  target_speed: 18
actors:
  # Worst case: the lead leaves when the ego has 58 m left; 40 m are needed.
  - name: lead
    start: {ahead: [26, 32]}
    speed: [18, 18.5]
    keeps_distance: false
    script:
      - {when: {gap_ahead: [32, 38]}, change_lane: left, over: [2.5, 2.8]}
      - {when: {after: 3}, keeps_distance: true}
  - name: broken_down
    start: {ahead: [130, 150], offset: [-0.4, 0.2]}
  - name: passer
    start: {lane: left, ahead: [-30, -18]}
    speed: [18, 19]
