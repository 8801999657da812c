format: 1
name: ignores_the_give_way_sign
description: A car from a side road slows too little for its sign, and then drives on.
map: crossroads
time_limit: 30
ego:
  start: {road: 1, lane: -1, s: 128}
  goal: {road: 3, lane: 1, s: 155}
  speed: 13
  target_speed: 13
actors:
  - name: crosser
    start: {road: 2, lane: -1, s: [148, 154]}
    speed: [9, 11]
    keeps_distance: false
    gives_way: false
    script:
      - {speed: [2, 4], rate: [1, 1.5]}
      - {when: {ego_within: [18, 30], ego_behind: 13}, speed: 10, rate: [2, 3.5]}
