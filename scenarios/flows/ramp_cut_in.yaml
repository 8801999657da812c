format: 1
name: ramp_cut_in
description: A slower car leaves the acceleration lane just ahead of the ego.
map: highway
time_limit: 24
ego:
  start: {road: 1, lane: -3, s: 870}
  goal: {road: 4, lane: -3, s: 10}
  speed: 20
  target_speed: 20
actors:
  - name: joiner
    start: {road: 3, lane: -4, s: [2, 8]}
    speed: [15.5, 16.5]
    script:
      - {when: {ego_within: [13, 16], ego_behind: 9}, change_lane: left, over: 2}
  - name: beside
    start: {lane: left, ahead: [-6, 4]}
    speed: 20
