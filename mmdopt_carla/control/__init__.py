"""Turns a planned motion into pedals and steering."""
