format: 1
name: queue_jumper
description: A car stands askew in a queue, and pulls out of it just before the ego.
map: avenue
time_limit: 26
ego:
  start: {road: 1, lane: -1, s: 440}
  goal: {ahead: 165}
  speed: 16
  target_speed: 16
actors:
  - name: tail
    start: {lane: right, ahead: [68, 76]}
    repeat: {count: 2, spacing: [6.5, 7.5]}
  - name: jumper
    start: {of: tail_2, ahead: 7, offset: [0.2, 0.3], turned: [8, 10]}
    keeps_distance: false
    script:
      - when: {ego_within: [17, 18], ego_behind: 15}
        change_lane: left
        over: 1.2
        speed: 7
        rate: [3, 3.5]
      - {when: {after: 3}, speed: 16, keeps_distance: true}
  - name: head
    start: {of: jumper, ahead: 12}
    repeat: {count: 3, spacing: [6.5, 7.5]}
