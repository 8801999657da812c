format: 1
name: over_the_line_twin
description: A car too fast for its give-way line stops beyond it, and waits there.
map: crossroads
time_limit: 17
ego:
  start: {road: 1, lane: -1, s: 100}
  goal: {road: 3, lane: 1, s: 135}
  speed: 13.8
  target_speed: 13.8
actors:
  - name: crosser
    start: {road: 2, lane: -1, s: 171}
    speed: 9
    keeps_distance: false
    gives_way: false
    script:
      - {when: {travelled: [3.3, 3.6]}, speed: 0, rate: 4}
