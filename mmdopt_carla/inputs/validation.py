"""From a document to a validated model, or to one line that says what to change."""

import enum
import re
import types
import typing
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, TypeVar, Union

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.document import Document, KeyPath
from mmdopt_carla.inputs.names import respell, shorten, suggestion

Model = TypeVar("Model", bound=BaseModel)


def validate(document: Document, model: type[Model]) -> Model:
    """Keys and fixed choices are accepted in any letter case."""
    data = _tidy(document, document.data, [model], ())
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise _explain(document, data, model, error.errors()) from None


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, out of its unions and wrappers."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        yield from _alternatives(arguments[0])
    elif origin in (Union, types.UnionType):
        for argument in arguments:
            yield from _alternatives(argument)
    else:
        yield annotation


def _is_class(kind: Any, base: type) -> bool:
    return typing.get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, base)


def _fields(kinds: list[Any]) -> list[tuple[str, Any]]:
    return [
        (field.alias or name, field.annotation)
        for kind in kinds
        if _is_class(kind, BaseModel)
        for name, field in kind.model_fields.items()
    ]


def _kinds_below(kinds: list[Any], key: str | int) -> list[Any]:
    annotations = [annotation for name, annotation in _fields(kinds) if name == key]
    for kind in kinds:
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if origin in (dict, Mapping):
            annotations += arguments[1:]
        elif origin is not Literal and isinstance(key, int):
            annotations += [argument for argument in arguments if argument is not Ellipsis]
    return [kind for annotation in annotations for kind in _alternatives(annotation)]


def _choices(kinds: list[Any]) -> dict[str, Any]:
    """By the text that stands for each."""
    values: list[Any] = []
    for kind in kinds:
        if typing.get_origin(kind) is Literal:
            values += typing.get_args(kind)
        elif _is_class(kind, enum.Enum):
            values += [member.value for member in kind]
    return {str(value): value for value in values}


def _tidy(document: Document, value: Any, kinds: list[Any], path: KeyPath) -> Any:
    """Spell keys and choices as the schema does, and settle what YAML could not know."""
    if isinstance(value, dict):
        return _tidy_mapping(document, value, kinds, path)
    if isinstance(value, list):
        return [
            _tidy(document, item, _kinds_below(kinds, index), (*path, index))
            for index, item in enumerate(value)
        ]
    if isinstance(value, str):
        choices = _choices(kinds)
        return choices.get(respell(value, choices), value)
    takes_number = int in kinds or float in kinds
    if value is None:
        return None if type(None) in kinds else _nothing(kinds)
    if isinstance(value, bool):
        if takes_number and bool not in kinds:
            raise document.error(path, f"should be a number, not {str(value).lower()}")
        return value
    takes_text = any(kind is str or _is_class(kind, PurePath) for kind in kinds)
    return str(value) if takes_text and not takes_number else value


def _nothing(kinds: list[Any]) -> Any:
    """What a key with no value means, as when all the lines below it are commented out."""
    origins = [typing.get_origin(kind) for kind in kinds]
    if _fields(kinds) or dict in origins:
        return {}
    if origins == [tuple]:
        return []
    return "" if kinds == [str] else None


def _tidy_mapping(
    document: Document, mapping: dict[str, Any], kinds: list[Any], path: KeyPath
) -> dict[str, Any]:
    known = [name for name, _ in _fields(kinds)]
    tidied: dict[str, Any] = {}
    for written, item in mapping.items():
        key = respell(written, known)
        if key in tidied:
            raise document.error((*path, written), "duplicate key, in another spelling")
        tidied[key] = _tidy(document, item, _kinds_below(kinds, key), (*path, key))
    return tidied


def _explain(
    document: Document, data: Any, model: type[BaseModel], errors: list[ErrorDetails]
) -> InputError:
    """Report the one error most likely to be the cause of the others."""

    def rank(error: ErrorDetails) -> tuple[bool, bool, int, bool]:
        path = _data_path(data, error)
        return (
            path != ["format"],
            error["type"] != "extra_forbidden",  # a misspelt key also leaves one missing
            -len(path),  # of a union's branches, the one that got furthest
            error["type"].endswith("_type"),
        )

    error = min(errors, key=rank)
    path = _data_path(data, error)
    return document.error(path, _problem(error, model, path))


def _data_path(data: Any, error: ErrorDetails) -> list[str | int]:
    """An error's location without the names that pydantic gives to a union's branches."""
    path: list[str | int] = []
    for key in error["loc"]:
        in_mapping = isinstance(data, dict) and key in data
        if in_mapping or (isinstance(data, list) and isinstance(key, int) and key < len(data)):
            path.append(key)
            data = data[key]
    if error["type"] == "missing":
        path.append(error["loc"][-1])
    if error["type"] == "union_tag_invalid":
        path.append(error["ctx"]["discriminator"].strip("'"))
    return path


def _kinds_at(model: type[BaseModel], path: KeyPath) -> list[Any]:
    kinds: list[Any] = [model]
    for key in path:
        kinds = _kinds_below(kinds, key)
    return kinds


def _nearest_key(key: str, kinds: list[Any]) -> str:
    siblings = [name for name, _ in _fields(kinds) if name != key]
    # It may also be a key that has lost its indentation.
    below = [name for name in siblings if key in dict(_fields(_kinds_below(kinds, name)))]
    if len(below) == 1:
        return f"; did you mean '{below[0]}.{key}'?"
    return suggestion(key, siblings)


def _problem(error: ErrorDetails, model: type[BaseModel], path: list[str | int]) -> str:
    kind, value = error["type"], error["input"]
    if kind == "extra_forbidden":
        return "unknown key" + _nearest_key(str(path[-1]), _kinds_at(model, path[:-1]))
    if value is None:
        return "has no value"
    if path == ["format"]:
        return f"this release cannot read format {shorten(value)}; is the file from a newer one?"
    if kind == "missing":
        return "is required"
    if kind in ("literal_error", "enum", "union_tag_invalid"):
        value = error["ctx"].get("tag", value)
        if choices := _choices(_kinds_at(model, path)):
            return f"unknown value {shorten(value)}{suggestion(value, choices)}"
    if kind in ("value_error", "assertion_error"):
        return str(error["ctx"]["error"])
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"should hold 'key: value' lines, not {shorten(value)}"
    message = error["msg"].removeprefix("Input ").split(", unable to")[0]
    message = re.sub(r"(valid )?[Tt]uple", "list", message).replace(" after validation", "")
    if kind in ("too_long", "too_short"):
        return message
    if isinstance(value, str) and (choices := _choices(_kinds_at(model, path))):
        message += f" or one of {', '.join(choices)}"
    comma = isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value)
    return f"{message}, not {shorten(value)}" + ("; write decimals with a point" if comma else "")
