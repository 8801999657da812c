format: 1
name: facing_the_road
description: Someone at the edge of a country road faces it, and runs across just before the ego.
map: country_road
time_limit: 27
ego:
  start: {road: 1, lane: -1, s: 640}
  goal: {ahead: 165}
  speed: 16
  target_speed: 16
actors:
  - name: runner
    kind: pedestrian
    start: {ahead: [80, 90], offset: [-2.5, -2.3], turned: 90}
    script:
      - when: {ego_within: [19.5, 20.5], ego_behind: 17}
        walk_to: {of: runner, offset: 7.5}
        speed: [2.4, 2.8]
