"""Bad manners, which cost no points on the Leaderboard but would annoy or frighten someone.

They are judged from the lanes and the poses alone. Nothing here asks the agent, or shares its
model of who gives way, so a mistake in that model cannot excuse itself.
"""
