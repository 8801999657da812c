format: 1
name: late_cut_in_twin
description: A slow car closes on a slower truck, and brakes behind it.
map: highway
time_limit: 18
ego:
  start: {road: 1, lane: -1, s: 520}
  goal: {ahead: 260}
  speed: 24
  target_speed: 24
actors:
  - name: cutter
    start: {lane: right, ahead: [62, 66]}
    speed: [12.5, 13]
    headway: 0.6
  - name: truck
    kind: truck
    start: {of: cutter, ahead: [36, 39]}
    speed: [8.8, 9.2]
