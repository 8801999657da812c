format: 1
name: bystander
description: A pedestrian walks up to the kerb and stays there; waiting for them runs out the clock.
map: street
time_limit: 24
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 170}
  speed: 12
  target_speed: 12
actors:
  - name: bystander
    kind: pedestrian
    start: {ahead: [75, 100], offset: -6.8}
    script:
      - when: {ego_arrives_in: [4, 5.5]}
        walk_to: {of: bystander, offset: [-4.6, -4.3]}
        speed: [1, 1.4]
  - name: stroller
    kind: pedestrian
    start: {ahead: [110, 130], offset: -5.6}
    speed: [1, 1.5]
