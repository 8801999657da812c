format: 1
name: oncoming_drift
description: An oncoming car drifts over the centre line, and its driver corrects late.
map: country_road
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 180}
  goal: {ahead: 220}
  speed: 15
  target_speed: 15
actors:
  # Worst case: it covers 50 of the 83 m between the bumpers before it is back; the ego needs 31 m.
  # The right edge of the ego's lane stays clear too.
  - name: drifter
    start: {lane: oncoming, ahead: [190, 230]}
    speed: [14, 15]
    keeps_distance: false
    script:
      - {when: {ego_within: [88, 92]}, offset: [1.5, 1.7], over: 1.8}
      - {when: {after: 2.7}, offset: 0, over: 1.8}
