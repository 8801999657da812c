"""The embedded server's cars."""
