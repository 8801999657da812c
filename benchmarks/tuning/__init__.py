"""Tunes the planner's `Params` on the scorecard's encounters."""
