"""Fits the built-in predictor to recorded traffic."""
