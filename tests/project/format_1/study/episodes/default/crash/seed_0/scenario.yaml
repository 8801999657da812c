format: 1
name: crash
map: avenue
ego:
  start:
    road: 1
    s: 30.0
    lane: -2
  speed: 15.0
  target_speed: 15.0
  goal:
    ahead: 60.0
actors:
- name: stalled
  start:
    ahead: 8.0
