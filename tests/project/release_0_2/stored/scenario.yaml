format: 1
name: stepping_out
map: street
ego: {start: {road: 1, lane: -1, s: 10}, goal: {ahead: 80}, speed: 8}
actors:
  - {name: walker, kind: pedestrian, start: {ahead: 25, offset: -2.8}}
time_limit: 0.3
