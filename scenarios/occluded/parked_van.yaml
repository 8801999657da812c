format: 1
name: parked_van
description: Someone runs into the street from behind a parked van.
map: street
time_limit: 25
ego:
  start: {road: 1, lane: -1, s: 10}
  goal: {ahead: 120}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: van
    kind: van
    start: {ahead: [65, 75], offset: -2.85}
  - name: person
    kind: pedestrian
    start: {of: van, ahead: [3.6, 3.9], offset: -3.1}
    script:
      - when: {ego_within: [15.5, 17.5]}
        walk_to: {of: person, offset: 8}
        speed: [2.2, 2.6]
