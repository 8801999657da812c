format: 1
name: lane_ends_twin
description: The ego's motorway lane goes on, and the platoons keep to the next one.
map: highway
time_limit: 17.5
ego:
  start: {road: 4, lane: -2, s: 230}
  goal: {road: 5, lane: -2, s: 10}
  speed: 15
  target_speed: 18
actors:
  - &platoon
    name: first
    start: {lane: left, ahead: [35, 50]}
    speed: 14
    keeps_distance: false
    repeat: {count: 5, spacing: [-17, -14]}
  - {<<: *platoon, name: second, start: {of: first_5, ahead: [-68, -60]}, repeat: {count: 3, spacing: [-19, -16]}}
