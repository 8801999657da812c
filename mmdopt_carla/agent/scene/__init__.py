"""The situation that one cycle plans for."""
