"""One page that says how well a version of the agent drives."""
