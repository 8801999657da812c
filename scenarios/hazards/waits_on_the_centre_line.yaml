format: 1
name: waits_on_the_centre_line
description: Someone stands beyond the centre line of a country road, and then runs across the near lane.
map: country_road
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 100}
  goal: {ahead: 105}
  speed: 15
  target_speed: 15
actors:
  - name: walker
    kind: pedestrian
    start: {ahead: [60, 75], offset: [2.2, 3.4], turned: [-110, -70]}
    script:
      - when: {ego_within: [15, 26], ego_behind: 12}
        walk_to: {of: walker, offset: -5}
        speed: [1.6, 3]
