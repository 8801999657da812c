format: 1
name: every_key
description: Uses each key of format 1.
map: crossroads_lights
time_limit: 40
end_on_collision: false
step: 0.04
ego:
  blueprint: vehicle.audi.tt
  start: {road: 1, lane: -1, s: 60}
  speed: [4, 6]
  target_speed: 9
  route:
    - {ahead: 50}
    - {x: 100, y: 1.75, z: 0, yaw: 0}
lights: {1: green, 2: red}
traffic: {vehicles: 2, pedestrians: 1, driver: built_in, manager_port: 8001}
actors:
  - name: van
    kind: van
    blueprint: vehicle.volkswagen.t2
    start: {lane: oncoming, ahead: 80, offset: 0.2, turned: 2}
    speed: {mean: 7, std: 0.4}
    turns: [left, straight]
    keeps_distance: false
    headway: 1.5
    gives_way: false
    changes_lanes: true
    script:
      - when: {time: 1, travelled: 5, ego_within: 60, ego_behind: -100}
        speed: 3
        rate: 4
      - when: {after: 2, ego_arrives_in: 5, gap_ahead: 30}
        change_lane: right
        offset: 0.5
        over: 2
        keeps_distance: true
        gives_way: true
  - name: cone
    kind: cone
    start: {ahead: 30, offset: -2.5}
    repeat: {count: 2, spacing: 4}
one_of:
  - weight: 2
    actors:
      - name: walker
        kind: pedestrian
        start: {of: cone_2, offset: -4}
        one_of:
          - weight: 1
            start: {of: cone_2, ahead: 5, offset: -4}
            speed: 1.4
            turns: []
            script:
              - walk_to: {of: walker, offset: 8}
              - {when: {arrived: true}, speed: 0}
