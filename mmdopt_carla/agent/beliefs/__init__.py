"""What the agent believes of each road user."""
