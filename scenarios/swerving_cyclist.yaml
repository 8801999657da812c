format: 1
name: swerving_cyclist
description: A cyclist at the edge of the lane swings out around an obstacle as the ego comes up.
map: street
time_limit: 38
ego:
  start: {road: 1, lane: -1, s: 30}
  goal: {ahead: 160}
  speed: 11
  target_speed: 11
actors:
  # Worst case: the swerve starts 11.5 m ahead of the bumper and 6.2 m/s slower; 7.5 m are needed.
  - name: cyclist
    kind: cyclist
    start: {ahead: [46, 49], offset: -1.4}
    speed: [4.8, 5.2]
    keeps_distance: false
    script:
      - {when: {gap_ahead: [9, 11]}, offset: [0.2, 0.8], over: [1.8, 2.2]}
      - {when: {after: [3, 4]}, offset: -1.4, over: 2.5, keeps_distance: true}
  - name: cone
    kind: cone
    start: {of: cyclist, ahead: [32, 34], offset: -1.7}
