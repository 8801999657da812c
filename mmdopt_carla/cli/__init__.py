"""The mmdopt command."""
