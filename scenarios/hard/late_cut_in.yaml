format: 1
name: late_cut_in
description: A slow car closes on a slower truck, and pulls out just before the ego.
map: highway
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 570}
  goal: {ahead: 325}
  speed: 27
  target_speed: 27
actors:
  - name: cutter
    start: {lane: right, ahead: [66, 70]}
    speed: [13.7, 14.2]
    headway: 0.4
    script:
      - when: {ego_within: [13, 13.6], ego_behind: 10.5}
        change_lane: left
        over: [1.7, 2]
      - {when: {after: 2.5}, speed: 27}
  - name: truck
    kind: truck
    start: {of: cutter, ahead: [36, 39]}
    speed: [10.3, 10.7]
