format: 1
name: steps_off_the_kerb
description: Someone waits at the kerb of a street, and crosses it shortly before the ego.
map: street
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 40}
  goal: {ahead: 85}
  speed: 12
  target_speed: 12
actors:
  - name: walker
    kind: pedestrian
    start: {ahead: [45, 60], offset: [-3.4, -2.2], turned: [60, 120]}
    script:
      - when: {ego_within: [11, 20], ego_behind: 9}
        walk_to: {of: walker, ahead: [-2, 2], offset: 7.5}
        speed: [1.4, 3]
