"""The exit statuses of every command, beside 0 for success."""

FAILED = 1  # it ran, and its result is a failure
BAD_INPUT = 2
SIMULATOR_LOST = 3
INTERRUPTED = 130
