format: 1
name: cut_in
description: On a motorway bend, a car that closes on a slow truck pulls out in front of the ego.
map: highway
time_limit: 32
ego:
  start: {road: 1, lane: -2, s: 60}
  goal: {ahead: 320}
  speed: 19
  target_speed: 19
actors:
  # Worst case: it pulls out 12 m ahead of the bumper and 3.7 m/s slower; 3.7 m are needed.
  - name: cutter
    start: {lane: right, ahead: [36, 40]}
    speed: [15.3, 15.9]
    headway: 0.5
    script:
      - when: {gap_ahead: [25, 27], ego_behind: 12}
        change_lane: left
        over: [2.8, 3.4]
  - name: truck
    kind: truck
    start: {of: cutter, ahead: [44, 48]}
    speed: [11.5, 11.8]
  - name: neighbour
    start: {lane: left, ahead: [4, 10]}
    speed: [18.5, 19.5]
  - name: follower
    start: {lane: right, ahead: [-14, -8]}
    speed: [16, 17]
