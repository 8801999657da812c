"""Scenarios, and running, judging and logging one drive."""
