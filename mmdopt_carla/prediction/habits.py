"""How real road users move. `python -m benchmarks.predictor.fit` gives the numbers.

Most terms count in proportion to the traffic's unrest, so that scripted traffic has few of them.
"""

from __future__ import annotations

from typing import NamedTuple


class Habits(NamedTuple):
    """The defaults are those of drivers and cyclists, fitted on NGSIM's tracks.

    Those are the US Federal Highway Administration's, as published in CommonRoad (BSD licence).
    """

    # The acceleration that is observed
    trend_time: float = 0.814  # one that is not meant fades by e in this time [s]
    trend_doubt: float = 3.0  # one of this size is half meant, at the usual surprise [m/s²]
    slow_trend_share: float = 0.27  # of its mean over the last second, which lasts too
    speed_lag: float = 0.107  # a noisy speed is taken from this long ago [s]

    # Other road users
    follow_gain: float = 0.551  # towards the leader's speed [1/s]
    gap_gain: float = 0.024  # towards the usual gap [1/s²]
    standing_gap: float = 2.67  # [m]
    headway: float = 0.634  # [s]
    leader_range: float = 21.4  # a leader this far beyond the usual gap counts half [m]
    leader_trend_share: float = 0.496  # of the leader's acceleration
    wave_time: float = 1.25  # in which the leader takes up the speed of those before it [s]
    free_gain: float = 0.0402  # towards the cruising speed, with nobody ahead [1/s]
    cruising_speed: float = 7.42  # [m/s]
    excess_speed: float = 2.98  # over the top speed that the road suggests [m/s]
    cornering: float = 1.2  # the speed in bends, over that at 3.6 m/s²

    # Changes of speed
    change_time: float = 3.46  # they begin within this time, and more often early [s]
    speeding_up: float = 0.64  # over a scripted driver's acceleration
    speed_noise: float = 0.58  # standard deviation of the present speed [m/s]
    steady_noise: float = 0.279  # and of an acceleration that lasts [m/s²]
    swinging_noise: float = 0.271  # and of two that swing [m/s²]
    noise_exponent: float = 0.299  # noise grows with the observed surprise to this power
    tail: float = 0.445  # standard deviation of the logarithm of one future's noise

    # Setting off from rest; the rates add up
    start_rate: float = 0.0885  # on a free road [1/s]
    patience: float = 4.8  # that rate halves after standing for so long [s]
    blocked_share: float = 0.197  # of it, close behind someone
    leader_start_rate: float = 0.5  # for each m/s of the leader [1/m]
    wave_start_rate: float = 0.196  # and of those before it [1/m]
    creep_start_rate: float = 1.85  # and of its own [1/m]

    # Across the lane
    wander: float = 0.249  # standard deviation of where it settles [m]
    heading_noise: float = 0.132  # of the present speed sideways [m/s]
    heading_share: float = 0.837  # of the observed heading that is meant
    settling: float = 1.37  # the distance in which it settles, over a scripted driver's

    # Off the lanes
    turn_time: float = 1.53  # an observed turn fades by e in this time [s]
    turn_noise: float = 0.386  # of the acceleration sideways [m/s²]


DRIVERS = Habits()
# The noises are matched to published errors, and the speed is Weidmann's (1993). The rest are
# assumptions.
WALKERS = DRIVERS._replace(
    trend_time=0.5,
    trend_doubt=1.0,
    slow_trend_share=0.0,
    speed_lag=0.25,
    free_gain=0.1,
    cruising_speed=1.34,
    excess_speed=0.5,
    speed_noise=0.0631,
    steady_noise=0.0371,
    swinging_noise=0.0371,
    noise_exponent=0.5,
    tail=0.5,
    start_rate=0.1,
    heading_noise=0.0631,
    turn_time=0.5,
    turn_noise=0.0371,
)
