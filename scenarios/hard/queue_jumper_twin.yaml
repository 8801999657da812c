format: 1
name: queue_jumper_twin
description: A car stands askew in a queue, and stays in it.
map: avenue
time_limit: 18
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
  - name: head
    start: {of: jumper, ahead: 12}
    repeat: {count: 3, spacing: [6.5, 7.5]}
