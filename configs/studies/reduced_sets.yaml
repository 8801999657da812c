format: 1
name: What MMD buys
description: >
  Each variant plans on a few of 100 samples of each road user, chosen in its own way. Unless its
  name says checked, those few are all that it sees. The agent was tuned on the scenarios in hard,
  though not on these seeds, and never on those in hazards.
scenarios:
  - hard/blocked_lane
  - hard/jam
  - hard/lane_ends
  - hard/right_turn
  - hard/left_turn
  - hard/oncoming_stream
  - hard/facing_the_road
  - hard/cyclist_swings_out
  - hard/queue_jumper
  - hard/late_cut_in
  - hard/over_the_line
  - hard/red_runner
  - hard/oncoming_turner
  - hazards/cyclist_turns_left
  - hazards/drifts_then_cuts_in
  - hazards/ignores_the_give_way_sign
  - hazards/jam_beside_the_lane
  - hazards/leaves_the_bay
  - hazards/passes_into_the_ego
  - hazards/steps_off_the_kerb
  - hazards/swerves_round_a_van
  - hazards/turns_across
  - hazards/waits_on_the_centre_line
seeds: [2000, 2001, 2002, 2003, 2004]
variants:
  # The main comparison. Every variant is compared with the first.
  MMD reduced_set_size=5:
    set: &unchecked {planner.risk_budget: null, prediction.samples: 100}
  importance reduced_set_size=5:
    set: {<<: *unchecked, planner.reduced_set: importance}
  plain reduced_set_size=5:
    set: &plain {<<: *unchecked, planner.reduced_set: plain}

  # The rest have fewer seeds. Take out `seeds` for narrower intervals.
  most harmful reduced_set_size=5:
    set: {<<: *unchecked, planner.reduced_set: worst}
    seeds: 2
  MMD on trajectories reduced_set_size=5:
    set: {<<: *unchecked, planner.features: trajectories}
    seeds: 2
  MMD:
    set: *unchecked
    grid: {planner.reduced_set_size: [2, 10, 25]}
    seeds: 1
  plain:
    set: *plain
    grid: {planner.reduced_set_size: [2, 10, 25]}
    seeds: 1
  MMD checked:
    set: {prediction.samples: 100}
    grid: {planner.reduced_set_size: [2, 5, 25]}
    seeds: 1
  plain checked:
    set: {prediction.samples: 100, planner.reduced_set: plain}
    grid: {planner.reduced_set_size: [2, 5, 25]}
    seeds: 1

  # The other two risk measures, on MMD's reduced sets.
  CVaR:
    set: {<<: *unchecked, planner.risk: cvar}
    seeds: 1
  SAA:
    set: {<<: *unchecked, planner.risk: saa}
    seeds: 1

  paper MMD:
    config: paper
    seeds: 1
  paper SAA:
    config: paper
    set: {planner.risk: saa}
    seeds: 1
