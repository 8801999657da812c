"""What a plan along the road costs."""
