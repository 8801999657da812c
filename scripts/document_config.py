"""Write the key reference and configs/default.yaml from the schemas. Run by `make docs`."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from mmdopt_carla.config import Config
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.study.definition import Study

ROOT = Path(__file__).parent.parent
LINE_WIDTH = 100

NOTICE = (
    "<!-- Generated from the schema by `make docs`; edit the fields' docstrings, not this page. -->"
)
INTRODUCTION = f"""\
# Config keys

{NOTICE}

```sh
mmdopt run --set planner.risk_budget=0.05    # one key; --set may be repeated
mmdopt run --config mine.yaml                # a file
mmdopt run --config paper                    # a shipped config: the method as published
mmdopt check mine.yaml                       # validate it, and print every resulting value
```

A file names only the keys that it changes, and `--set` is applied after it.
[configs/default.yaml](../configs/default.yaml) spells out the defaults, as a start for your own.
[Input files](formats.md#input-files) has the accepted spellings.

```yaml
format: 1  # the version of this format; may be left out
planner:
  risk_budget: 0.05
```

In Python, `mmdopt_carla.load_config("mine.yaml", ["planner.risk_budget=0.05"])` gives the
`config` that `MMDOptAgent` takes.
"""
SCENARIO_INTRODUCTION = f"""\
# Scenario keys

{NOTICE}

[Write a scenario](writing-scenarios.md) has an example. A distance, speed, duration or weight of
the ego or an actor may also be a range `[low, high]`, or a distribution `{{mean: m, std: s}}`.
"""
STUDY_INTRODUCTION = f"""\
# Study keys

{NOTICE}

[Run a study](studies.md) has an example.
"""
YAML_HEADING = """\
# Every key at its default. Generated from the schema by `make docs`: editing this file does not
# change the defaults. Copy it, keep the keys that you change, and pass it with --config.
"""

_UNIT = re.compile(r"\s*\[([^\]\d,][^\],]*|1/[^\],]+)\]")
_HUGE = 1e6  # such a bound only guards against overflow, and would clutter the tables
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def generated_files() -> dict[Path, str]:
    config = Config()
    docs = ROOT / "docs"
    return {
        docs / "configuration.md": "\n".join([INTRODUCTION, *_shipped(), *_sections(config, "")]),
        docs / "scenario-keys.md": "\n".join([SCENARIO_INTRODUCTION, *_parts(Scenario, set())]),
        docs / "study-keys.md": "\n".join([STUDY_INTRODUCTION, *_parts(Study, set())]),
        ROOT / "configs" / "default.yaml": "\n".join([YAML_HEADING, *_yaml_lines(config, ""), ""]),
    }


def _shipped() -> Iterator[str]:
    """Each is described by the comment that it begins with."""
    yield "## Shipped configs\n\n| `--config` | Meaning |\n|---|---|"
    for path in sorted((ROOT / "configs").glob("*.yaml")):
        if path.stem != "default":
            comment = path.read_text(encoding="utf-8").partition("format:")[0].replace("#", "")
            yield f"| `{path.stem}` | {' '.join(comment.split())} |"
    yield ""


def _description(field: FieldInfo) -> str:
    return " ".join((field.description or "").split())


def _written(field: FieldInfo) -> str:
    """Its default, as YAML."""
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    return yaml.safe_dump([value], default_flow_style=True, width=float("inf")).strip()[1:-1]


def _yaml_lines(model: BaseModel, indent: str) -> Iterator[str]:
    for name, field in type(model).model_fields.items():
        value = getattr(model, name)
        if isinstance(value, BaseModel):
            yield ""
        for line in textwrap.wrap(_description(field), LINE_WIDTH - len(indent) - 2):
            yield f"{indent}# {line}"
        if isinstance(value, BaseModel):
            yield f"{indent}{name}:"
            yield from _yaml_lines(value, indent + "  ")
        else:
            yield f"{indent}{name}: {_written(field)}"


def _sections(model: BaseModel, prefix: str) -> Iterator[str]:
    for name, field in type(model).model_fields.items():
        if isinstance(section := getattr(model, name), BaseModel):
            yield f"{'#' * (2 + prefix.count('.'))} {prefix}{name}\n"
            if field.description:
                yield f"{_description(field)}\n"
            keys = [key for key, value in section if not isinstance(value, BaseModel)]
            yield from _table(type(section), keys)
            yield from _sections(section, f"{prefix}{name}.")


def _parts(model: type[BaseModel], seen: set[type[BaseModel]]) -> Iterator[str]:
    """A table for a model, and for each within it. Keys share them, so they go by class name."""
    seen.add(model)
    yield f"## {model.__name__}\n\n{model.__doc__}\n"
    yield from _table(model, list(model.model_fields))
    for field in model.model_fields.values():
        for part in _models_in(field.annotation):
            if part not in seen:
                yield from _parts(part, seen)


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if arguments := get_args(annotation):
        return [model for argument in arguments for model in _models_in(argument)]
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return [annotation] if is_model else []


def _table(model: type[BaseModel], keys: list[str]) -> Iterator[str]:
    yield "| Key | Default | Unit | Allowed | Meaning |\n|---|---|---|---|---|"
    schemas = model.model_json_schema()["properties"]
    for name in keys:
        field = model.model_fields[name]
        meaning = _description(field)
        units = _UNIT.findall(meaning)
        unit = units[0] if len(units) == 1 else ""
        meaning = _UNIT.sub("", meaning).strip() if unit else meaning
        cells = (f"`{name}`", _default(field), unit, _allowed(schemas[name]), meaning)
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
    yield ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    return "" if _models_in(field.annotation) else f"`{_written(field)}`"


def _allowed(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(_allowed(option) or option["type"] for option in schema["anyOf"])
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    for container, key in (("list", "items"), ("mapping", "additionalProperties")):
        if isinstance(schema.get(key), dict) and (inner := _allowed(schema[key])):
            return f"{container} of {inner}"
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return ", ".join(f"`{choice}`" for choice in choices)
    if schema.get("type") == "null":
        return "`null`"
    bounds = {sign: schema[key] for key, sign in _BOUNDS.items() if key in schema}
    return ", ".join(f"{sign} {it:g}" for sign, it in bounds.items() if abs(it) < _HUGE)


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
