"""What the agent is shown, what it makes of that, and what it cannot see."""
