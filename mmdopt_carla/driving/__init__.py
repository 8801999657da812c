"""The closed loop: from an observation and a course to a checked plan."""
