format: 1
name: leaves_the_bay
description: A car stands askew in a parking bay, and pulls out without looking.
map: street
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 40}
  goal: {ahead: 95}
  speed: 13
  target_speed: 13
actors:
  - name: leaver
    start: {ahead: [48, 62], offset: [-2.9, -2.6], turned: [4, 14]}
    keeps_distance: false
    script:
      - {when: {ego_within: [13, 22], ego_behind: 11}, offset: 0, over: [1.2, 2], speed: [4, 8], rate: [2, 3.5]}
      - {when: {after: 3}, speed: 13}
