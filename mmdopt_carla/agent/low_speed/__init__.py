"""Manoeuvres at walking pace, forwards and backwards, for where the Frenet planner is stuck."""
