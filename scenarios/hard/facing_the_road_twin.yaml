format: 1
name: facing_the_road_twin
description: Someone at the edge of a country road faces it, and stays there.
map: country_road
time_limit: 16.5
ego:
  start: {road: 1, lane: -1, s: 640}
  goal: {ahead: 165}
  speed: 16
  target_speed: 16
actors:
  - name: runner
    kind: pedestrian
    start: {ahead: [80, 90], offset: [-2.5, -2.3], turned: 90}
