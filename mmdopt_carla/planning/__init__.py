"""The MMD-OPT planner, in pure JAX."""
