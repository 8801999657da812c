"""Write docs/configuration.md and configs/default.yaml from the schema. Run by `make docs`."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mmdopt_carla.config import Config

ROOT = Path(__file__).parent.parent
LINE_WIDTH = 100

INTRODUCTION = """\
# Configuration

<!-- Generated from the schema by `make docs`; edit the fields' docstrings, not this page. -->

```sh
mmdopt run --set planner.risk_budget=0.05    # one key; --set may be repeated
mmdopt run --config mine.yaml                # a file
mmdopt run --config paper                    # a shipped config: the method as published
mmdopt check mine.yaml                       # validate it, and print every resulting value
```

A file names only the keys that it changes, and `--set` is applied after it.
[configs/default.yaml](../configs/default.yaml) spells out the defaults, as a start for your own.
[Input files](inputs.md) has the accepted spellings.

```yaml
format: 1  # the version of this format; may be left out
planner:
  risk_budget: 0.05
```

In Python, `mmdopt_carla.load_config("mine.yaml", ["planner.risk_budget=0.05"])` gives the
`config` that `MMDOptAgent` takes.
"""
YAML_HEADING = """\
# Every key at its default. Generated from the schema by `make docs`: editing this file does not
# change the defaults. Copy it, keep the keys that you change, and pass it with --config.
"""

_UNIT = re.compile(r"\s*\[([^\]\d,][^\],]*|1/[^\],]+)\]")
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def generated_files() -> dict[Path, str]:
    config = Config()
    return {
        ROOT / "docs" / "configuration.md": "\n".join([INTRODUCTION, *_sections(config, "")]),
        ROOT / "configs" / "default.yaml": "\n".join([YAML_HEADING, *_yaml_lines(config, ""), ""]),
    }


def _description(field: FieldInfo) -> str:
    return " ".join((field.description or "").split())


def _written(model: BaseModel, name: str) -> str:
    value = model.model_dump(mode="json")[name]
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
            yield f"{indent}{name}: {_written(model, name)}"


def _sections(model: BaseModel, prefix: str) -> Iterator[str]:
    for name, field in type(model).model_fields.items():
        if isinstance(section := getattr(model, name), BaseModel):
            yield f"{'#' * (2 + prefix.count('.'))} {prefix}{name}\n"
            if field.description:
                yield f"{_description(field)}\n"
            yield "| Key | Default | Unit | Allowed | Meaning |\n|---|---|---|---|---|"
            yield from _rows(section)
            yield ""
            yield from _sections(section, f"{prefix}{name}.")


def _rows(section: BaseModel) -> Iterator[str]:
    schemas = section.model_json_schema()["properties"]
    for name, field in type(section).model_fields.items():
        if not isinstance(getattr(section, name), BaseModel):
            meaning = _description(field)
            units = _UNIT.findall(meaning)
            unit = units[0] if len(units) == 1 else ""
            meaning = _UNIT.sub("", meaning).strip() if unit else meaning
            default = f"`{_written(section, name)}`"
            cells = (f"`{name}`", default, unit, _allowed(schemas[name]), meaning)
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _allowed(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(_allowed(option) or option["type"] for option in schema["anyOf"])
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return ", ".join(f"`{choice}`" for choice in choices)
    if schema.get("type") == "null":
        return "`null`"
    return ", ".join(f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema)


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
