format: 1
name: overtake_oncoming
description: Pass a broken-down van through the oncoming lane, in a gap in its traffic.
map: country_road
time_limit: 42
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 170}
  speed: 12
  target_speed: 14
actors:
  - name: van
    kind: van
    start: {ahead: [70, 80], offset: [-0.5, 0]}
  # At the van, the gap between the two groups lasts from 9 s to 22 s at the least.
  - name: first_group
    start: {lane: oncoming, ahead: [115, 135]}
    speed: [14, 16]
    repeat: {count: 2, spacing: [40, 55]}
  - name: second_group
    start: {lane: oncoming, ahead: [435, 470]}
    speed: [14, 16]
