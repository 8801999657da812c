"""The planner that drives along the road, with the optimiser in `mmd`."""
