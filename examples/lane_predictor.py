"""A predictor with arguments, which asks for the map. From this folder:

mmdopt run roundabout --set prediction.model=lane_predictor:AlongLanes \
    --set prediction.args.spread=0.3
"""

import numpy as np

from mmdopt_carla import Forecast, Observation, RoadMap

TIMES = 0.5 * np.arange(1, 13)  # [s]


class AlongLanes:
    """Whoever is in a lane follows it, by any way on, at about the present speed."""

    def __init__(self, road: RoadMap, spread: float = 0.2, samples: int = 24) -> None:
        self.road = road
        self.travel = np.outer(np.linspace(1 - spread, 1 + spread, samples), TIMES)  # at 1 m/s

    def predict(self, observation: Observation) -> Forecast:
        others, samples = observation.others, np.arange(len(self.travel))
        xy = others.xy[:, None, None] + self.travel[..., None] * others.velocity[:, None, None]
        places = self.road.locate(others.xy, others.yaw, others.z)
        speeds = np.hypot(*others.velocity.T)
        follows = (places.lane >= 0) & (np.abs(places.heading_error) < 0.5) & (speeds > 1.0)
        for row in np.flatnonzero(follows):
            ways = self.road.paths_ahead(places.lane[row], places.s[row], speeds[row] * self.travel)
            xy[row] = ways[samples % len(ways), samples]
        return Forecast(TIMES, xy)
