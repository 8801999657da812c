format: 1
name: cyclist_swings_out
description: A cyclist closes on a parked van, and swings out into the lane just before the ego.
map: street
time_limit: 28
ego:
  start: {road: 1, lane: -1, s: 5}
  goal: {ahead: 130}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: cyclist
    kind: cyclist
    start: {ahead: [44, 46], offset: [-2.2, -2.1]}
    speed: [4.8, 5]
    headway: 0.8
    script:
      - when: {ego_within: [11.5, 12], ego_behind: 9}
        offset: [0.3, 0.6]
        over: 1.4
        keeps_distance: false
      - {when: {travelled: 42}, offset: -2.6, over: 2}
  - name: van
    kind: van
    start: {of: cyclist, ahead: [35, 37], offset: -3}
  - name: oncoming
    start: {lane: oncoming, ahead: [105, 115]}
    speed: 10
    repeat: {count: 3, spacing: [20, 24]}
