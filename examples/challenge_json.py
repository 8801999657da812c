"""Plan on a submission to the nuScenes prediction challenge: `python challenge_json.py`."""

import json
from pathlib import Path

import numpy as np

from mmdopt_carla import Planner, PlannerConfig, WorldScene, read_challenge

# A made-up submission. A slow car in the lane to the left keeps it or, at 1 %, cuts in.
times = 0.5 * np.arange(1, 13)
x = 1025.0 + 4.0 * times
keeps, cuts_in = np.full(12, 503.5), np.interp(times, [0.0, 2.5], [503.5, 500.0])
entry = {
    "instance": "9b2e",
    "sample": "c07a",
    "prediction": [np.column_stack([x, y]).tolist() for y in (keeps, cuts_in)],
    "probabilities": [0.99, 0.01],
}
Path("submission.json").write_text(json.dumps([entry]))

futures = read_challenge("submission.json")["c07a"]
scene = WorldScene(
    reference_line=[[990.0, 500.0], [1100.0, 500.0]],
    ego_state=[1000.0, 500.0, 0.0, 12.0],
    times=futures.times,
    samples=futures.samples,
    weights=futures.weights,
)
for budget in (0.005, 0.2):
    plan = Planner(PlannerConfig(risk_budget=budget)).plan(scene.problem("in_lane"))
    print(f"risk budget {budget:.1%}: {plan.s[-1] - plan.s[0]:.0f} m in 6 s")
