format: 1
name: oncoming_stream_twin
description: The truck stands on the verge, and the lane beside the oncoming platoons is free.
map: country_road
time_limit: 12.5
ego:
  start: {road: 1, lane: -1, s: 360}
  goal: {ahead: 90}
  speed: 8
  target_speed: 13
actors:
  - name: truck
    kind: truck
    start: {ahead: [40, 45], offset: -3.3}
  - &platoon
    name: first
    start: {lane: oncoming, ahead: [60, 70]}
    speed: 12
    keeps_distance: false
    repeat: {count: 3, spacing: [22, 28]}
  - {<<: *platoon, name: second, start: {lane: oncoming, ahead: [255, 265]}, repeat: {count: 2, spacing: [22, 28]}}
