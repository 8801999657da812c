format: 1
name: town_traffic
description: Cross a small town's signalled centre among background traffic and pedestrians.
map: town_grid
time_limit: 100
ego:
  start: {road: 1, lane: -1, s: 20}
  goal: {road: 3, lane: 1, s: 35}
  target_speed: 11
traffic: {vehicles: 20, pedestrians: 10}
