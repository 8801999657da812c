format: 1
name: close_cut_in
description: A much slower car runs up to a truck and pulls out late, while the far lane is taken.
map: highway
time_limit: 32
ego:
  start: {road: 1, lane: -2, s: 60}
  goal: {ahead: 330}
  speed: 25
  target_speed: 25
actors:
  # Worst case: it pulls out 14.5 m ahead of the bumper and 9 m/s slower; 13.1 m are needed.
  - name: cutter
    start: {lane: right, ahead: [59, 60]}
    speed: [16, 16.2]
    headway: 0.3
    script:
      - when: {time: [4.0, 4.2], ego_behind: 19}
        change_lane: left
        over: [2.6, 3]
  - name: truck
    kind: truck
    start: {of: cutter, ahead: [61, 63]}
    speed: [11, 11.3]
  - name: neighbour
    start: {lane: left, ahead: [-3, 3]}
    speed: [24.5, 25]
