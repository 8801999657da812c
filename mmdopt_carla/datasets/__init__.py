"""Other people's data: recorded traffic, and predictions in the world frame."""
