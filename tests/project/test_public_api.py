"""public_api.txt lists what is promised. A release may add lines to it, and never change one.

A call that gains optional arguments at its end, or an enum that gains members, gets a second line.
"""

import dataclasses
import enum
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

import mmdopt_carla
from mmdopt_carla import risk
from mmdopt_carla.cli.main import build_app
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.study.definition import Study
from mmdopt_carla.world import Command
from mmdopt_carla.world.frame import Event, Frame
from mmdopt_carla.world.report import CycleReport, Limit, PredictedUser, WayOut

ROOT = Path(__file__).parents[2]
LISTED = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
RETURNED_ONLY = (Command, CycleReport, Event, Frame, Limit, PredictedUser, WayOut)


def call(name, function):
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def python_line(name, thing):
    if not isinstance(thing, type):
        return call(name, thing)
    if issubclass(thing, enum.Enum):
        return f"{name}: " + " ".join(f"{member.name}={member.value}" for member in thing)
    if issubclass(thing, Exception):
        return f"{name}: {thing.__base__.__name__}"
    return name if issubclass(thing, BaseModel | typing.Generic) else call(name, thing)


def exports():
    yield from ((name, getattr(mmdopt_carla, name)) for name in mmdopt_carla.__all__)
    yield from ((f"risk.{name}", getattr(risk, name)) for name in risk.__all__)


def python_lines():
    yield from (f"python {python_line(name, thing)}" for name, thing in exports())
    for record in RETURNED_ONLY:
        yield from (f"field {record.__name__}.{it.name}" for it in dataclasses.fields(record))


def member_lines():
    for name, thing in exports():
        bases = reversed(thing.__mro__) if isinstance(thing, type) else ()
        for key, member in {k: v for base in bases for k, v in vars(base).items()}.items():
            label = f"{name}.{key}"
            yield f"member {call(label, member) if inspect.isfunction(member) else label}"


def command_lines():
    for name, command in typer.main.get_command(build_app([])).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"command {name} {word}" for word in parameter.opts if word[0] == "-")


def models_in(annotation):
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [model for argument in typing.get_args(annotation) for model in models_in(argument)]


def key_lines(model, prefix, seen):
    """A section that several keys share is listed under the first."""
    seen.add(model)
    for name, field in model.model_fields.items():
        yield f"{prefix}{name}"
        for section in models_in(field.annotation):
            if section not in seen:
                yield from key_lines(section, f"{prefix}{name}.", seen)


def surface():
    yield from python_lines()
    yield from command_lines()
    for kind, model in (("config", mmdopt_carla.Config), ("scenario", Scenario), ("study", Study)):
        yield from key_lines(model, f"{kind} ", set())


def is_extended(line):
    """Whether another line is the same call, with more arguments that all have defaults."""
    if re.fullmatch(r"python \w+:( \w+=\d+)+", line):
        return any(other.startswith(f"{line} ") for other in LISTED)
    longer = re.compile(re.escape(line[:-1]) + r"(, \*|, \w+=[^,]+)+\)")
    return line.endswith(")") and any(map(longer.fullmatch, LISTED))


def test_the_public_surface_is_the_listed_one():
    pytest.importorskip("carla")
    latest = {line for line in LISTED if not is_extended(line)}
    members = {line for line in latest if line.startswith("member ")}
    assert set(surface()) == latest - members
    assert members <= set(member_lines())  # the other members are internal


def test_the_manual_names_all_that_is_public_and_imports_nothing_else():
    public = {"mmdopt_carla": mmdopt_carla.__all__, "mmdopt_carla.risk": risk.__all__}
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert [name for names in public.values() for name in names if f"`{name}" not in page] == []
    for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")):
        text = path.read_text(encoding="utf-8")
        for module, names in re.findall(r"from (mmdopt_carla\S*) import ([\w, ]+)", text):
            assert set(re.findall(r"\w+", names)) <= set(public.get(module, ())), path.name
        assert set(re.findall(r"\bmmdopt_carla\.(\w+)", text)) <= {"risk", *public["mmdopt_carla"]}


WITHOUT_CARLA = """
import sys
sys.modules["carla"] = None
import mmdopt_carla
mmdopt_carla.load_config(), mmdopt_carla.RunLog
assert "jax" not in sys.modules
for name in mmdopt_carla.__all__:
    try:
        getattr(mmdopt_carla, name)
    except ModuleNotFoundError as error:
        print(error)
"""


def test_without_carla_only_driving_is_missing_and_says_what_to_install():
    output = subprocess.check_output([sys.executable, "-c", WITHOUT_CARLA], text=True)
    missing = re.findall(r"(\w+) needs CARLA's client: `pip install carla`", output)
    assert missing == ["MMDOptAgent", "run_scenario"]
