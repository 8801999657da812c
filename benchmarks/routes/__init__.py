"""Runs route files under a Leaderboard or Bench2Drive evaluator; see docs/carla-tools.md."""
