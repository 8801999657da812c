"""The pygame viewer, replay and video."""
