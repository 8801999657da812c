format: 1
name: stepping_out
map: street
time_limit: 0.3
ego:
  start:
    road: 1
    s: 10.0
    lane: -1
  speed: 8.0
  goal:
    ahead: 80.0
actors:
- name: walker
  kind: pedestrian
  start:
    ahead: 25.0
    offset: -2.8
