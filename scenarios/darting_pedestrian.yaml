format: 1
name: darting_pedestrian
description: A pedestrian runs into the road from between parked cars.
map: street
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 20}
  goal: {ahead: 150}
  speed: 11
  target_speed: 11
actors:
  - name: parked
    start: {ahead: [50, 65], offset: -2.95}
    repeat: {count: 3, spacing: [6.5, 7.5]}
  # Worst case: the run shows 16 m ahead of the bumper; 14.5 m are needed.
  - name: runner
    kind: pedestrian
    start: {of: parked_3, ahead: 4.5, offset: -4.8}
    script:
      - when: {ego_arrives_in: [2.0, 2.2]}
        walk_to: {of: runner, offset: 8.5}
        speed: [2.2, 2.6]
  - name: parked_beyond
    start: {of: runner, ahead: [4.5, 6], offset: -2.95}
