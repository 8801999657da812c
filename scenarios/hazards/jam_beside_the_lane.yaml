format: 1
name: jam_beside_the_lane
description: One of the cars in a crawling lane of a motorway leaves it before the ego.
map: highway
time_limit: 34
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 175}
  speed: 20
  target_speed: 20
actors:
  - name: tail
    start: {lane: right, ahead: [50, 62]}
    speed: 4
    repeat: {count: 2, spacing: [9, 12]}
  - name: leaver
    start: {of: tail_2, ahead: [9, 12], offset: [0, 0.5]}
    speed: 4
    keeps_distance: false
    script:
      - {when: {ego_within: [16, 28], ego_behind: 14}, change_lane: left, over: [1.4, 2.2], speed: 20, rate: [2, 3]}
  - name: head
    start: {of: leaver, ahead: [14, 18]}
    speed: 4
