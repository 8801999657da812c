"""Reads OpenDRIVE maps into lanes through CARLA's client, with or without a server."""
