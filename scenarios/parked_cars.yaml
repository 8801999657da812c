format: 1
name: parked_cars
description: "The paper's static setting: cars stand in both lanes, with noise on their positions."
map: avenue
time_limit: 40
ego:
  start: {road: 1, lane: -2, s: 30}
  goal: {ahead: 185}
  speed: 3
  target_speed: 10
actors:
  - name: first
    start: {ahead: {mean: 45, std: 1}, offset: {mean: 0, std: 0.2}}
  - name: parked
    start: &own_lane {ahead: {mean: 78, std: 1}, offset: {mean: 0, std: 0.2}}
    repeat: {count: 3, spacing: [28, 36]}
    one_of:
      - start: *own_lane
      - start: {lane: left, ahead: {mean: 78, std: 1}, offset: {mean: 0, std: 0.2}}
