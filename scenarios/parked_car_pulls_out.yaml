format: 1
name: parked_car_pulls_out
description: One of a row of parked cars pulls out in front of the ego.
map: street
time_limit: 34
ego:
  start: {road: 1, lane: -1, s: 30}
  goal: {ahead: 170}
  speed: 11
  target_speed: 11
actors:
  - name: parked
    start: {ahead: [50, 65], offset: -2.95}
    repeat: {count: 2, spacing: [6.5, 8]}
  # Worst case: it starts 22 m ahead of the bumper; 17.8 m are needed.
  - name: leaver
    start: {of: parked_2, ahead: [6.5, 8], offset: -2.95}
    script:
      - when: {ego_within: [28, 34], ego_behind: 27}
        speed: [8, 9]
        rate: [1.5, 2]
        offset: 0
        over: 2.5
  - name: oncoming
    start: {lane: oncoming, ahead: [130, 160]}
    speed: [9, 11]
