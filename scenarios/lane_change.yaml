format: 1
name: lane_change
description: "The paper's third dynamic setting: pass a slow car that starts in either lane and may change it."
map: avenue
time_limit: 36
ego:
  start: {road: 1, lane: -2, s: 30}
  goal: {ahead: 190}
  speed: 3
  target_speed: 10
actors:
  # Worst case: it moves over 12 m ahead of the bumper and 7 m/s slower; 9 m are needed.
  - name: slow_car
    start: {ahead: [35, 50]}
    speed: [3, 4]
    one_of:
      - {weight: 0.3}
      - weight: 0.2
        script:
          - {when: &ego_near {ego_within: [22, 28], ego_behind: 17}, change_lane: left, over: [3, 4]}
      - {weight: 0.2, start: {lane: left, ahead: [35, 50]}}
      - weight: 0.3
        start: {lane: left, ahead: [35, 50]}
        script:
          - {when: *ego_near, change_lane: right, over: [3, 4]}
