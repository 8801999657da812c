"""Finds the function for a call, and wraps its result or failure as the client expects."""

import logging
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from mmdopt_carla.errors import InputError
from mmdopt_carla.simulator.simulation import Simulation
from mmdopt_carla.simulator.wire import RequestError

F = TypeVar("F", bound=Callable[..., Any])
# What handlers raise on arguments of the wrong type, number or size.
MALFORMED = (TypeError, ValueError, LookupError, ArithmeticError, RecursionError)

_log = logging.getLogger(__name__)
_handlers: dict[str, tuple[Callable[..., Any], bool]] = {}


class Unwrapped(list):
    """A result that goes to the client as it is."""


def call(handler: F) -> F:
    """Serve the call of this function's name. One annotated to return None is a void call."""
    register(handler.__name__, handler, void=handler.__annotations__["return"] is None)
    return handler


def register(name: str, handler: Callable[..., Any], void: bool) -> None:
    _handlers[name] = handler, void


def describe_failure(name: str, error: Exception) -> str:
    return (
        str(error)
        if isinstance(error, RequestError | InputError)
        else f"{name}: bad arguments ({error})"
    )


def answer(simulation: Simulation, name: str, arguments: Any, silent: bool) -> tuple[Any, Any]:
    """The error and result fields of the reply. A `silent` call's client reads neither."""
    if name not in _handlers:
        problem = f"the embedded server does not support {name[:80]!r}"
        _warn_once(problem)
        return problem, None
    handler, void = _handlers[name]
    try:
        result = handler(simulation, *arguments)
    except (RequestError, *MALFORMED) as error:
        problem = describe_failure(name, error)
        if silent:
            _warn_once(problem)
        return None, ((True if void else 0, (problem,)),)
    if isinstance(result, Unwrapped):
        return None, list(result)
    return None, ((False,),) if void else ((1, result),)


@lru_cache(maxsize=256)
def _warn_once(problem: str) -> None:
    _log.warning("%s", problem)
