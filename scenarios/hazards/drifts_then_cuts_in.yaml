format: 1
name: drifts_then_cuts_in
description: A slower car on a motorway drifts towards the lane line, and then comes over.
map: highway
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 210}
  speed: 26
  target_speed: 26
actors:
  - name: drifter
    start: {lane: right, ahead: [42, 54]}
    speed: [14, 18]
    keeps_distance: false
    script:
      - {when: {time: [0.5, 1.5]}, offset: [0.3, 0.7], over: 1.5}
      - {when: {ego_within: [12, 20], ego_behind: 10}, change_lane: left, over: [1.3, 2.2]}
      - {when: {after: 2.5}, speed: 26}
