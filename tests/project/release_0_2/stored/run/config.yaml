format: 1
planner:
  risk: mmd
  risk_budget: 0.01
  reduced_set: greedy
  reduced_set_size: 5
  candidates: null
  iterations: null
  residual_bandwidth: 1.0
  cvar_level: 0.98
  search: seeded
  rollout: flat
prediction:
  model: intent
  args: {}
  samples: 16
  acceleration_noise: 0.25
  lateral_noise: 0.18
  position_noise: 0.03
  unrest_scale: 1.0
  intent_floor: 0.002
  timeout: 2.0
driving:
  policy: mmdopt
  pass_in_oncoming_lane: true
  acceleration: 3.0
  braking: 1.8
  emergency_braking: 7.0
  cornering: 2.2
  assertiveness: 1.0
  road_user_slots: 10
  replan_interval: 0.2
  deadline: null
  cost: null
  weights:
    progress: 1.0
    acceleration: 1.0
    braking: 1.0
    jerk: 2.0
    lateral_acceleration: 1.0
    lateral_jerk: 1.0
    steering: 1.0
    lane_centre: 1.0
    clearance: 1.0
    imposed_braking: 1.0
    risk: 1.0
control:
  lateral_response: 0.55
  speed_response: 0.55
  comfortable_acceleration: 2.9
perception:
  position_noise: 0.1
  velocity_noise: 0.0
  heading_noise: 0.0
  delay: 0.0
  dropout: 0.0
  id_changes: 0.0
  false_detections: 0.0
  range: null
  occlusion: true
tracking:
  enabled: null
  position_noise: 0.0
  velocity_noise: 0.0
  heading_noise: 0.0
  dropout: 0.0
hidden:
  enabled: true
  pedestrians: 0.03
  vehicles: 0.05
