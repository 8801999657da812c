"""How a few set-points become a trajectory."""
