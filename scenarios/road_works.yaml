format: 1
name: road_works
description: Cones close the ego's lane, and other cars are using the open one.
map: avenue
time_limit: 36
ego:
  start: {road: 1, lane: -2, s: 70}
  goal: {ahead: 200}
  speed: 12
  target_speed: 12
actors:
  - {name: taper, kind: cone, start: {ahead: [80, 100], offset: -1.3}}
  - {name: taper_2, kind: cone, start: {of: taper, ahead: 4, offset: -0.5}}
  - {name: taper_3, kind: cone, start: {of: taper, ahead: 8, offset: 0.3}}
  - name: edge
    kind: cone
    start: {of: taper, ahead: 12, offset: [1.2, 1.35]}
    repeat: {count: 5, spacing: [7, 9]}
  - {name: barrier, kind: barrier, start: {of: taper, ahead: 15, offset: -0.4, turned: 90}}
  - {name: works_truck, kind: truck, start: {of: taper, ahead: [26, 32], offset: -0.7}}
  - name: passer
    start: {lane: left, ahead: [-32, -20]}
    speed: [11.5, 12.5]
    repeat: {count: 2, spacing: [26, 40]}
