"""A headless server that speaks CARLA's wire protocol."""
