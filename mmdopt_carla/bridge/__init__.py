"""All use of the CARLA client."""
