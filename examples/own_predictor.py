"""Drive a scenario with a predictor of your own: `python own_predictor.py [RUN_FOLDER]`.

From this folder, `mmdopt run hard_braking_lead --set prediction.model=own_predictor:ThreeModes`
does the same.
"""

import sys

import numpy as np

from mmdopt_carla import Forecast, Observation, load_config, run_scenario

TIMES = 0.5 * np.arange(1, 9)  # any step and horizon will do [s]
MODES = ("brake", "hold", "speed up")
ACCELERATIONS = np.array([-5.0, 0.0, 1.0])  # [m/s²]
WEIGHTS = np.array([0.05, 0.85, 0.1])


class ThreeModes:
    """Everyone goes straight on. A neural network would take the place of this arithmetic."""

    def predict(self, observation: Observation) -> Forecast:
        others = observation.others
        now = np.hypot(*others.velocity.T)[:, None, None]
        speed = np.maximum(now + ACCELERATIONS[:, None] * (TIMES - 0.25), 0.0)
        distance = 0.5 * np.cumsum(speed, axis=-1)  # (user, mode, step)
        ahead = np.column_stack([np.cos(others.yaw), np.sin(others.yaw)])
        xy = others.xy[:, None, None] + distance[..., None] * ahead[:, None, None]
        rows = (len(others), 1)
        return Forecast(TIMES, xy, np.tile(WEIGHTS, rows), np.tile(range(len(MODES)), rows), MODES)


if __name__ == "__main__":
    config = load_config(overrides=["prediction.model=own_predictor:ThreeModes"])
    out = sys.argv[1] if sys.argv[1:] else "runs/own_predictor"
    summary = run_scenario("hard_braking_lead", out, config=config)
    print(f"{summary['outcome']}, {summary['collisions']} collisions; run folder {out}")
