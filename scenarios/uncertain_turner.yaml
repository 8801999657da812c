format: 1
name: uncertain_turner
description: "The paper's unsignalled junction: an oncoming car goes straight on, or turns across the ego."
map: crossroads
time_limit: 28
ego:
  start: {road: 1, lane: -1, s: 120}
  goal: {road: 3, lane: 1, s: 115}
  speed: 10
  target_speed: 10
actors:
  # Worst case: the turn shows when the ego is 15.5 m from its path; 12.3 m are needed.
  - name: turner
    start: {road: 3, lane: -1, s: [155.5, 158]}
    speed: [5.2, 5.4]
    gives_way: false
    keeps_distance: false
    script:
      - {when: {travelled: 42}, speed: 10, keeps_distance: true}
    one_of:
      - turns: [left]
      - turns: [straight]
