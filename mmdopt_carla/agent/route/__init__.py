"""The route ahead of the car: its bounds, its stops, and who is on it."""
