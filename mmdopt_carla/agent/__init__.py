"""The driving agent. `cycle.py` runs its stages in order, and is the place to start reading."""
