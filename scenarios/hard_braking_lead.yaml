format: 1
name: hard_braking_lead
description: The car ahead makes an emergency stop, waits, and drives on.
map: country_road
time_limit: 38
ego:
  start: {road: 1, lane: -1, s: 40}
  goal: {ahead: 250}
  speed: 17
  target_speed: 17
actors:
  # Worst case: it brakes 21 m ahead of the bumper; 16.7 m are needed.
  - name: lead
    start: {ahead: [26, 30]}
    speed: [17, 17.3]
    script:
      - {when: {time: [3, 6]}, speed: 0, rate: [6, 7.5]}
      - {when: {after: [4, 5]}, speed: 17}
  - name: oncoming
    start: {lane: oncoming, ahead: [170, 200]}
    speed: [15, 17]
    repeat: {count: 3, spacing: [50, 70]}
