"""Failures that reach a user as one line, never as a traceback."""


class InputError(ValueError):
    """A file, argument or setting is wrong; the message says which, and why."""


class Unplaceable(InputError):
    """A scenario puts someone where there is no room or no road."""


class SimulatorError(RuntimeError):
    """The simulator cannot be reached, or was lost."""


class TooLate(RuntimeError):
    """The predictor or the planner ran out of wall-clock time, which is no error in its code."""
