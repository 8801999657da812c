format: 1
name: oncoming_stream
description: Pass a broken-down truck between oncoming platoons that brake for nobody.
map: country_road
time_limit: 34
ego:
  start: {road: 1, lane: -1, s: 360}
  goal: {ahead: 90}
  speed: 8
  target_speed: 13
actors:
  - name: truck
    kind: truck
    start: {ahead: [40, 45], offset: [-0.6, -0.3]}
  - &platoon
    name: first
    start: {lane: oncoming, ahead: [60, 70]}
    speed: 12
    keeps_distance: false
    repeat: {count: 3, spacing: [22, 28]}
  - {<<: *platoon, name: second, start: {lane: oncoming, ahead: [255, 265]}, repeat: {count: 2, spacing: [22, 28]}}
  - {<<: *platoon, name: third, start: {lane: oncoming, ahead: [432, 440]}, repeat: {count: 2, spacing: [30, 36]}}
