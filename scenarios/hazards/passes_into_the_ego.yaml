format: 1
name: passes_into_the_ego
description: An oncoming car closes on a cyclist, and swings out wide as the ego comes by.
map: country_road
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 100}
  goal: {ahead: 115}
  speed: 16
  target_speed: 16
actors:
  - name: passer
    start: {lane: oncoming, ahead: [125, 145]}
    speed: [11, 14]
    headway: 0.4
    keeps_distance: false
    script:
      - {when: {gap_ahead: [14, 20]}, offset: [1.5, 2.1], over: [1.2, 1.8]}
      - {when: {after: [2.5, 3.2]}, offset: 0, over: 1.5}
  - name: cyclist
    kind: cyclist
    start: {of: passer, ahead: [38, 48], offset: -0.8}
    speed: [4, 5]
