format: 1
name: stopped_truck_twin
description: A truck has stopped in the next lane, and someone waits in front of it.
map: avenue
time_limit: 17
ego:
  start: {road: 1, lane: -1, s: 30}
  goal: {ahead: 130}
  speed: 15
  target_speed: 15
actors:
  - name: truck
    kind: truck
    start: {lane: right, ahead: [70, 80], offset: [0.1, 0.3]}
  - name: person
    kind: pedestrian
    start: {of: truck, ahead: [3.6, 3.9], offset: 0.2}
