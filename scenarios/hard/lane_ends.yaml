format: 1
name: lane_ends
description: The lane ends beside platoons that brake for nobody, with a long gap after each.
map: highway
time_limit: 29
ego:
  start: {road: 4, lane: -3, s: 230}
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
  - {<<: *platoon, name: third, start: {of: second_3, ahead: [-90, -82]}, repeat: {count: 6, spacing: [-28, -25]}}
