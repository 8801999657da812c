"""Whether a plan collides with a prediction sample, when both sides may still react."""
