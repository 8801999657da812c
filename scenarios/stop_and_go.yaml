format: 1
name: stop_and_go
description: A wave of stops runs through queues in both lanes.
map: avenue
time_limit: 46
ego:
  start: {road: 1, lane: -2, s: 60}
  goal: {ahead: 160}
  speed: 9
  target_speed: 12
actors:
  - name: queue
    start: {ahead: [20, 23]}
    speed: 9
    repeat: {count: 2, spacing: [18, 20]}
    script: [{speed: 12}]
  - name: head
    start: {of: queue_2, ahead: [18, 20]}
    speed: 9
    script: &waves
      - {when: {time: [1, 2]}, speed: 0, rate: [2.5, 3.5]}
      - {when: {after: [5, 6]}, speed: [8, 10]}
      - {when: {after: [5, 6]}, speed: [0, 2], rate: [2.5, 3.5]}
      - {when: {after: [4, 5]}, speed: 12}
  - name: left_queue
    start: {lane: left, ahead: [-22, -16]}
    speed: 9
    repeat: {count: 4, spacing: [18, 20]}
    script: [{speed: 12}]
  - name: left_head
    start: {of: left_queue_4, ahead: [18, 20]}
    speed: 9
    script: *waves
