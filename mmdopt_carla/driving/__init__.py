"""Only a name that users import is left here. The agent is in `agent/`."""
