"""The embedded server's sensors."""
