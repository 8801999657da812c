"""How real road users move. `python -m benchmarks.predictor.fit` gives the numbers.

Most terms count in proportion to the traffic's unrest, so that scripted traffic has few of them.
"""

from __future__ import annotations

from typing import NamedTuple


class Habits(NamedTuple):
    """The defaults are those of drivers and cyclists, fitted on NGSIM's tracks.

    Those are the US Federal Highway Administration's, as published in CommonRoad (BSD licence).
    """

    # Extrapolating the observed acceleration
    trend_time: float = 0.814  # time constant with which an unintended one fades [s]
    trend_doubt: float = 3.0  # one this large counts as half intended, at the usual surprise [m/s²]
    slow_trend_share: float = 0.27  # share of the last second's mean that is added to it
    speed_lag: float = 0.107  # a noisy speed is taken from this long ago [s]

    # Other road users
    follow_gain: float = 0.551  # gain towards the leader's speed [1/s]
    gap_gain: float = 0.024  # gain towards the usual gap [1/s²]
    standing_gap: float = 2.67  # [m]
    headway: float = 0.634  # [s]
    leader_range: float = 21.4  # a leader this far beyond the usual gap counts half [m]
    leader_trend_share: float = 0.496  # share of the leader's acceleration that is extrapolated
    wave_time: float = 1.25  # time in which the leader takes up the speed of those ahead of it [s]
    free_gain: float = 0.0402  # gain towards the cruising speed, with nobody ahead [1/s]
    cruising_speed: float = 7.42  # [m/s]
    excess_speed: float = 2.98  # allowed above the top speed that the road suggests [m/s]
    cornering: float = 1.2  # speed in bends, as a multiple of the speed at 3.6 m/s²

    # Changes of speed
    change_time: float = 3.46  # they begin within this time, and more often early [s]
    speeding_up: float = 0.64  # acceleration, as a multiple of a scripted driver's
    speed_noise: float = 0.58  # standard deviation of the present speed [m/s]
    steady_noise: float = 0.279  # standard deviation of a constant acceleration [m/s²]
    swinging_noise: float = 0.271  # the same, for each of two slow oscillations [m/s²]
    noise_exponent: float = 0.299  # noise grows with the observed surprise to this power
    tail: float = 0.445  # standard deviation of the logarithm of one future's noise

    # Setting off from rest; the rates add up
    start_rate: float = 0.0885  # on a free road [1/s]
    patience: float = 4.8  # that rate halves after standing for so long [s]
    blocked_share: float = 0.197  # the share of that rate that is left close behind someone
    leader_start_rate: float = 0.5  # added for each m/s of the leader's speed [1/m]
    wave_start_rate: float = 0.196  # added for each m/s of the traffic ahead of the leader [1/m]
    creep_start_rate: float = 1.85  # added for each m/s of its own speed [1/m]

    # Across the lane
    wander: float = 0.249  # standard deviation of the offset at which it settles [m]
    heading_noise: float = 0.132  # standard deviation of the present lateral speed [m/s]
    heading_share: float = 0.837  # share of the observed heading error that is extrapolated
    settling: float = 1.37  # settling distance, as a multiple of a scripted driver's

    # Off the lanes
    turn_time: float = 1.53  # an observed turn fades by e in this time [s]
    turn_noise: float = 0.386  # standard deviation of the lateral acceleration [m/s²]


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
