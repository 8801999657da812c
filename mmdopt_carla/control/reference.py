"""What the controller is asked to follow."""

from dataclasses import dataclass

from mmdopt_carla.world import Floats


@dataclass(frozen=True, eq=False)
class Motion:
    """A path for the middle of the rear axle, and a speed profile along it.

    The two are separate so that steering stays defined at rest. The path starts near the car and
    is at least 10 m long, also when the profile stays where it is.
    """

    arc: Floats  # (point,) rising arc length, 0.5 to 4 m apart [m]
    xy: Floats  # (point, 2) [m]
    heading: Floats  # (point,) unwrapped [rad]
    curvature: Floats  # (point,) [1/m]
    times: Floats  # (step,) simulated time, about 0.2 s apart [s]
    distance: Floats  # (step,) the arc length to be at [m]
    speed: Floats  # (step,) linear between steps, never negative [m/s]
    reverse: bool = False  # the car goes backwards; all above is in the direction of travel
