"""Closed-loop drives through recorded traffic. It needs the commonroad extra."""
