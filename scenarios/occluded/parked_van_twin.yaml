format: 1
name: parked_van_twin
description: Someone stands behind a parked van, and stays there.
map: street
time_limit: 17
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
