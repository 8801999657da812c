"""What a cycle tells logs and viewers. Driving depends on none of it."""
