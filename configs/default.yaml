# Every key at its default. Generated from the schema by `make docs`: editing this file does not
# change the defaults. Copy it, keep the keys that you change, and pass it with --config.

# The version of this file format.
format: 1

# The risk measure, the reduced set and the optimiser.
planner:
  # The risk measure in each plan's cost, or your own as `module:function`. With a `risk_budget`,
  # the check on all samples still decides which plans are allowed.
  risk: mmd
  # The accepted probability of a collision within a plan. With null, plans are not checked against
  # all the samples.
  risk_budget: 0.01
  # How the reduced set is chosen: greedy with exchanges; cem, the paper's Algorithm 1; random, with
  # fitted weights; plain, with equal weights; published, cem for MMD and otherwise plain; or your
  # own as `module:function`. In a drive also importance, drawn in favour of harmful samples, and
  # worst, the most harmful alone.
  reduced_set: greedy
  # N′, the samples of each road user that every candidate is measured against.
  reduced_set_size: 5
  # Plans tried in each iteration; null is 80 in a drive, and about 100 in open loop.
  candidates: null
  # Iterations of the optimiser; null is up to 3 in a drive, and more in open loop.
  iterations: null
  # The bandwidth of MMD's kernel, in the units of the collision residual.
  residual_bandwidth: 1.0
  # α: CVaR is the mean of the worst 1 − α of the residuals.
  cvar_level: 0.98
  # published is Algorithm 2; seeded adds manoeuvres, local steps, and margins or ways out; scenario
  # is the paper's open-loop baseline, which needs the scenario extra. Your own optimiser is
  # `module:function`.
  search: seeded
  # Open loop only: measure risk on the plan, or on a car with tyre slip that tracks it.
  rollout: flat
  # MMD's kernel, for the reduced set and for the risk, or your own as `module:function`.
  kernel: laplace
  # What the kernel compares in a drive: what the samples do to trial plans, or their trajectories.
  # Open loop and the published search always compare trajectories.
  features: effects
  # Where the planner computes: cpu, or with a CUDA build of JAX gpu, or gpu:1 for the second.
  device: cpu

# The sampled futures of other road users.
prediction:
  # `intent`, `constant_velocity`, or your own predictor as `module:Class`.
  model: intent
  # Keyword arguments for your own predictor, such as `prediction.args.checkpoint=a.pt`.
  args: {}
  # N, the futures of each nearby road user that a plan is checked against.
  samples: 512
  # Standard deviation of the acceleration of a driver who holds a speed. [m/s²]
  acceleration_noise: 0.25
  # Standard deviation of where in a lane a driver settles. [m]
  lateral_noise: 0.18
  # Standard deviation of an observed position, beside `perception.position_noise`. [m]
  position_noise: 0.03
  # Scales the noise that is added where road users move as people do, and not as scripts.
  unrest_scale: 1.0
  # The least probability of a manoeuvre that nothing points to, such as a cut-in.
  intent_floor: 0.002
  # How long your own predictor may take before the car stops; ten times this at first. [s]
  timeout: 2.0

# How the agent behaves on the road.
driving:
  # `follow_lane` is a baseline that keeps its lane and brakes for what is in it.
  policy: mmdopt
  # Whether a blocked car may use the oncoming lane when the predictions leave room.
  pass_in_oncoming_lane: true
  # Multiplies the target speed. Speed limits still hold.
  pace: 1.0
  # The most that a plan accelerates. [m/s²]
  acceleration: 3.0
  # Braking for bends, speed limits and stop lines. [m/s²]
  braking: 1.8
  # The hardest braking that a plan may count on. [m/s²]
  emergency_braking: 7.0
  # The lateral acceleration that sets the speed in bends. [m/s²]
  cornering: 2.2
  # Divides the gap that the car likes ahead, and multiplies its wish for the route's lane.
  assertiveness: 1.0
  # How many of the most threatening road users shape a plan. It is checked against all.
  road_user_slots: 10
  # The longest time between plans while nothing changes. With 0, every cycle plans. [s]
  replan_interval: 0.2
  # A plan that takes longer in wall-clock time is dropped as stale; null never drops one. [s]
  deadline: null
  # A term of your own in each plan's cost, as `module:function`.
  cost: null

  # Factors on the terms of a plan's cost.
  weights:
    # Lost speed, and ending behind someone slow.
    progress: 1.0
    # Speeding up.
    acceleration: 1.0
    # Slowing down.
    braking: 1.0
    # Longitudinal jerk.
    jerk: 1.0
    # Swerving, and cornering beyond comfort.
    lateral_acceleration: 1.0
    # The rate at which the lateral acceleration changes.
    lateral_jerk: 1.0
    # The steering rate, and curvature and heading beyond the road's.
    steering: 1.0
    # The distance from a lane's centre.
    lane_centre: 1.0
    # Closeness to other road users' samples.
    clearance: 1.0
    # Braking that a plan asks of other drivers.
    imposed_braking: 1.0
    # The risk measure.
    risk: 1.0

# The tracker that follows the plan.
control:
  # Time scale on which a lateral error is removed [s].
  lateral_response: 0.55
  # Time scale on which a speed error is removed [s].
  speed_response: 0.55
  # Corrections stay within this, either way, unless the plan itself needs more [m/s²].
  comfortable_acceleration: 2.9

# What the agent sees of other road users.
perception:
  # Standard deviation of each coordinate. [m]
  position_noise: 0.0
  # Standard deviation of each component. [m/s]
  velocity_noise: 0.0
  # Standard deviation of the heading. [rad]
  heading_noise: 0.0
  # The age of what the agent sees. [s]
  delay: 0.0
  # The probability that a road user is missing from one observation.
  dropout: 0.0
  # The probability that a road user has a new id in one observation.
  id_changes: 0.0
  # The mean number of road users in one observation that do not exist.
  false_detections: 0.0
  # Nothing further from the ego's centre is shown; null shows all that the server gives. [m]
  range: null
  # Whether vehicles, props and buildings hide what is behind them.
  occlusion: false

# The filter that turns detections into tracks.
tracking:
  # null filters only detections that have errors or an age.
  enabled: null
  # Standard deviation of each coordinate of your own detections. [m]
  position_noise: 0.0
  # Standard deviation of each component of their velocity; 50 if none is measured. [m/s]
  velocity_noise: 0.0
  # Standard deviation of their heading. [rad]
  heading_noise: 0.0
  # The probability that your detector misses a road user in plain view.
  dropout: 0.0

# Who may be out of sight.
hidden:
  # false takes all that is out of sight to be empty.
  enabled: true
  # How often someone steps out from behind what stands beside a street. [1/s]
  pedestrians: 0.03
  # How often a vehicle comes along a lane that is out of sight. [1/s]
  vehicles: 0.05
