format: 1
name: late_cut_in
description: A slow car closes on a slower truck, and pulls out just before the ego.
map: highway
time_limit: 23
ego:
  start: {road: 1, lane: -1, s: 520}
  goal: {ahead: 260}
  speed: 24
  target_speed: 24
actors:
  - name: cutter
    start: {lane: right, ahead: [62, 66]}
    speed: [12.5, 13]
    headway: 0.6
    script:
      - when: {ego_within: [14, 15], ego_behind: 12}
        change_lane: left
        over: [1.7, 2]
      - {when: {after: 2.5}, speed: 24}
  - name: truck
    kind: truck
    start: {of: cutter, ahead: [36, 39]}
    speed: [8.8, 9.2]
