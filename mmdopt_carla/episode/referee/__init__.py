"""Judges an episode from observations alone, with geometry that the planner does not share."""

from mmdopt_carla.episode.referee.referee import Outcome, Referee

__all__ = ["Outcome", "Referee"]
