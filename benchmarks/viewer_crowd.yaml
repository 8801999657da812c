format: 1
name: viewer_crowd
description: Sixty cars in slow traffic on three lanes, all near enough to be logged and drawn.
map: highway
time_limit: 30
ego:
  start: {road: 1, lane: -2, s: 150}
  goal: {ahead: 80}
  speed: 4
  target_speed: 4
actors:
  - {name: left, start: {lane: left, ahead: -75}, speed: 4, headway: 0.3, repeat: {count: 21, spacing: 7.5}}
  - {name: right, start: {lane: right, ahead: -75}, speed: 4, headway: 0.3, repeat: {count: 21, spacing: 7.5}}
  - {name: ahead, start: {ahead: 12}, speed: 4, headway: 0.3, repeat: {count: 9, spacing: 7.5}}
  - {name: behind, start: {ahead: -72}, speed: 4, headway: 0.3, repeat: {count: 9, spacing: 7.5}}
