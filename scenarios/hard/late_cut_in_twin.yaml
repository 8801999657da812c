format: 1
name: late_cut_in_twin
description: A slow car closes on a slower truck, and brakes behind it.
map: highway
time_limit: 22
ego:
  start: {road: 1, lane: -1, s: 570}
  goal: {ahead: 325}
  speed: 27
  target_speed: 27
actors:
  - name: cutter
    start: {lane: right, ahead: [66, 70]}
    speed: [13.7, 14.2]
    headway: 0.4
  - name: truck
    kind: truck
    start: {of: cutter, ahead: [36, 39]}
    speed: [10.3, 10.7]
