"""A user's own agent, predictor, risk or cost, named as `module:attribute`."""

from __future__ import annotations

import importlib
import inspect
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import shorten, suggestion

_PACKAGE = str(Path(__file__).parents[1])
_LIBRARIES = (*(sysconfig.get_path(it) for it in ("stdlib", "purelib", "platlib")), "<")
_LONGEST_MESSAGE = 300


class Part(NamedTuple):
    """A class by name, and the arguments to make it with."""

    name: str
    args: Mapping[str, Any]


def is_part(name: str) -> bool:
    """Whether a name has the form `module:attribute`."""
    module, _, attribute = name.partition(":")
    return bool(module and attribute)


def search_in(folder: Path) -> None:
    """Look for modules there too, though last, so that none can hide a library."""
    if str(folder.absolute()) not in sys.path:
        sys.path.append(str(folder.absolute()))


def load(key: str, name: str) -> Any:
    """Imports the module, and so runs it. `key` is the setting that holds the name."""
    module_name, _, attribute = name.rpartition(":")
    if not is_part(name):
        raise InputError(f"{key}: expected module:name, not {shorten(name)}")
    if not all(word.isidentifier() for word in module_name.replace("-", "_").split(".")):
        raise InputError(
            f"{key}: {shorten(module_name)} is no module's name; write it as for an import"
        )
    search_in(Path.cwd())
    with blamed(key, f"cannot load {name}"):
        try:
            module = importlib.import_module(module_name)
        except ModuleNotFoundError as error:
            if not f"{module_name}.".startswith(f"{error.name}."):
                raise  # it is there, but imports something that is not
            raise InputError(_not_found(module_name)) from None
        if not hasattr(module, attribute):
            known = [it for it, value in vars(module).items() if callable(value) and it[0] != "_"]
            raise InputError(f"{module_name} has no {attribute}{suggestion(attribute, known)}")
        return getattr(module, attribute)


def takes(function: Callable[..., Any], parameter: str) -> bool:
    """Whether a function or class names this parameter."""
    signature = _signature(function)
    return signature is not None and parameter in signature.parameters


def check_call(key: str, name: str, function: Any, /, *words: str, **named: Any) -> None:
    """Refuse what cannot be called with as many positional arguments as `words`, and `named`."""
    if not callable(function):
        raise InputError(f"{key}: {name} cannot be called; it is of type {type(function).__name__}")
    try:
        if signature := _signature(function):
            signature.bind(*words, **named)
    except TypeError as error:
        arguments = ", ".join([*words, *(f"{it}=..." for it in named)])
        raise InputError(f"{key}: {name} cannot be called with ({arguments}): {error}") from None


@contextmanager
def blamed(key: str, failure: str) -> Iterator[None]:
    """Whatever the user's code raises in the block becomes one line."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {failure}: {error}") from error.__cause__
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: {failure}: {describe(error)}") from error


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that led to it."""
    text = str(error).strip().partition("\n")[0][:_LONGEST_MESSAGE]
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [it for it in frames if not it.filename.startswith((_PACKAGE, *_LIBRARIES))]
    place = f" ({Path(theirs[-1].filename).name}:{theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}{': ' if text else ''}{text}{place}"


def traceback_of(error: BaseException) -> str:
    """As Python would print it."""
    return "".join(traceback.format_exception(error))


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # compiled code may have none
        return None


def _not_found(module: str) -> str:
    if module.endswith(".py"):
        return "leave out the .py"
    if module.startswith("agents."):
        return "CARLA's agents package is not found; add its PythonAPI/carla folder to PYTHONPATH"
    return f"there is no module {module} in the working folder or on Python's path"
