"""Turns what a server knows into the agent's observations."""
