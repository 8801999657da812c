"""Turn Trajectron++'s output into crossing.npz: `python trajectron_output.py`.

Then `mmdopt plan crossing.npz --out plans --draw`.
"""

import numpy as np

from mmdopt_carla import WorldScene, from_trajectron

# Made-up numbers, in the shape that this returns:
#   model.predict(scene, np.array([10]), ph=8, num_samples=1100, full_dist=False)
# A car comes from the right. It crosses the ego's road or, 40 % of the time, stops short of it.
rng = np.random.default_rng(0)
times = 0.5 * np.arange(1, 9)
stops = rng.random((1100, 1)) < 0.4
speed = rng.normal(7.0, 0.6, (1100, 1)) * np.where(stops, np.maximum(1.0 - times / 4.0, 0.0), 1.0)
x = 75.0 + rng.normal(0.0, 0.2, (1100, 1)) * times
y = 30.0 + 0.5 * np.cumsum(speed, axis=1)
predictions = {10: {"VEHICLE/4f1c": np.stack([x, y], axis=-1)[None].astype(np.float32)}}

# Trajectron++ shifts each scene. The ego's position in both frames tells by how much.
ego_on_map, ego_in_scene = np.array([600.0, 1650.0]), np.array([50.0, 50.0])
futures = from_trajectron(predictions[10], offset=ego_on_map - ego_in_scene)

WorldScene(
    reference_line=[[590.0, 1650.0], [700.0, 1650.0]],
    ego_state=[*ego_on_map, 0.0, 9.0],
    times=futures.times,
    samples=futures.samples[:, :100],
    validation_samples=futures.samples[:, 100:],
).save("crossing.npz")
