format: 1
name: jaywalker
description: A pedestrian walks up to the kerb and on across the road, without looking.
map: street
time_limit: 32
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 170}
  speed: 13
  target_speed: 13
actors:
  # Worst case: they step off the kerb 22 m ahead of the bumper; 19.3 m are needed.
  - name: jaywalker
    kind: pedestrian
    start: {ahead: [85, 105], offset: -6.8}
    script:
      - when: {ego_arrives_in: [3.9, 4.3]}
        walk_to: {of: jaywalker, offset: 8.5}
        speed: [1.4, 1.6]
  - name: oncoming
    start: {lane: oncoming, ahead: [110, 130]}
    speed: [10, 12]
