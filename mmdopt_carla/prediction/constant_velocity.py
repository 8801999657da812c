"""The baseline predictor."""

from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.world import Observation


class ConstantVelocityPredictor:
    """One future each: straight on, at the observed velocity."""

    def predict(self, observation: Observation) -> Forecast:
        """The futures of everyone in `observation.others`."""
        others = observation.others
        xy = others.xy[:, None] + TIMES[None, :, None] * others.velocity[:, None]
        return Forecast(TIMES, xy[:, None])
