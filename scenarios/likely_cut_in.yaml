format: 1
name: likely_cut_in
description: "The paper's second dynamic setting: a slow car in the next lane cuts in 85 % of the time."
map: avenue
time_limit: 40
ego:
  start: {road: 1, lane: -2, s: 30}
  goal: {ahead: 170}
  speed: 3
  target_speed: 10
actors:
  # Worst case: it cuts in 10 m ahead of the bumper and 5.5 m/s slower; 6.4 m are needed.
  - name: slow_car
    start: {lane: left, ahead: [30, 42]}
    speed: [4.5, 6]
    one_of:
      - weight: 0.15
      - weight: 0.85
        script:
          - when: {ego_within: [18, 24], ego_behind: 15}
            change_lane: right
            over: [3, 4]
            speed: [4.5, 7]
