"""The weights of a plan's cost. Every cost is in m/s: the loss of mean speed that it is as bad as.

Each comment gives what its weight multiplies.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Weights:
    """Terms that hold at each step are averaged over the plan."""

    # Speed
    progress: float = 1.0  # the speed that is lost [m/s]
    acceleration: float = 0.15  # its square [m²/s⁴]
    braking: float = 0.35  # its square [m²/s⁴]
    harsh_braking: float = 3.0  # the square of what is beyond comfort [m²/s⁴]
    jerk: float = 0.04  # its square [m²/s⁶]
    wind_up: float = 0.002  # the square of the speed that is asked for and not allowed [m²/s²]

    # Steering
    swerving: float = 0.35  # the square of lateral acceleration, the road's own apart [m²/s⁴]
    lateral_jerk: float = 0.08  # its square [m²/s⁶]
    brisk_cornering: float = 1.0  # the square of what is beyond comfort [m²/s⁴]
    harsh_cornering: float = 5.0  # the same, beyond what taking a gap allows
    steering_rate: float = 3.0  # its square [rad²/s²]
    curvature: float = 10.0  # its square, the road's own apart [1/m²]
    askew: float = 3.0  # the square of how far the nose is beside the rear axle [m²]
    new_path: float = 0.08  # a path that differs from the last one and from the lane's centre
    path_change: float = 0.01  # by how much it differs [m]
    long_path: float = 0.003  # its extension [m]

    # Place
    off_centre: float = 1.4  # the distance from a lane's centre [lanes]
    straddling: float = 0.7  # one on a marking
    other_lane: float = 0.8  # each lane between the car and the route's
    ending_lane: float = 3.0  # the same, where there is just enough road left to come back
    straying: float = 5.0  # speed times the distance outside the corridor [m²/s]
    nosing_out: float = 8.0  # how far a waiting car's nose is outside it [m]
    standing_in_oncoming_lane: float = 8.0  # one at rest there

    # The last state
    delay: float = 2.0  # behind a slow road user, in times the free travel time
    edging: float = 0.5  # the share of that delay which edging out saves
    late_merge: float = 0.15  # the share of it for each second in which a merge is not made
    run_up: float = 0.05  # that delay grows by this share for the missing room to pull out [m]
    missed_gap: float = 0.3  # from the gap that leads out of an ending lane, if still in it [m]
    unfinished_pass: float = 25.0  # one in the oncoming lane with no time to finish

    # Other road users, averaged over their futures
    closeness: float = 5.0  # the square of the share of the liked room that is missing
    near_miss: float = 6.0  # its tenth power
    imposed_braking: float = 0.5  # the square of what it asks of a driver at speed [m²/s⁴]
    way_out: float = 2.0  # having to leave the plan
    way_out_braking: float = 0.4  # the square of the braking that this takes [m²/s⁴]
    refusal: float = 18.0  # a merge that has to be given up; more than any merge gains
    way_out_delay: float = 2.5  # the delay at a junction, if it has to be waited at after all
    impact: float = 900.0  # hitting a road user who stands now, at 9 m/s
    risk: float = 4.0  # the risk measure, as one for collisions that use up the whole budget
    reserve: float = 6.0  # the share of the budget's reserve that a plan uses


WEIGHTS = Weights()
