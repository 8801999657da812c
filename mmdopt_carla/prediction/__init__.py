"""Sampled futures of other road users."""
