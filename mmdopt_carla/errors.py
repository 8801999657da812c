"""Failures that reach a user as one line and an exit status, never as a traceback."""


class InputError(ValueError):
    """A file, argument or setting is wrong; the message says which, and why."""


class SimulatorError(RuntimeError):
    """The simulator cannot be reached, or was lost."""
