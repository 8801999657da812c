"""Lanes, routes and the Frenet frame, as plain arrays."""
