format: 1
name: beyond_the_truck_twin
description: Pass a broken-down truck that hides an empty oncoming lane.
map: country_road
time_limit: 25
ego:
  start: {road: 1, lane: -1, s: 60}
  goal: {ahead: 90}
  speed: 0
  target_speed: 14
actors:
  - name: truck
    kind: truck
    blueprint: vehicle.carlamotors.firetruck
    start: {ahead: [17, 19], offset: [0.1, 0.3]}
