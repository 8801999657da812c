"""A program written against a release gets the answers that it got from that release."""

import json
import runpy
from pathlib import Path

import pytest

FOLDERS = sorted(Path(__file__).parent.glob("release_*"))
ANSWERS = {
    (folder.name, job): answer
    for folder in FOLDERS
    for job, answer in json.loads((folder / "answers.json").read_bytes()).items()
}


def leaves(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path}.length", len(value)
        for index, item in enumerate(value):
            yield from leaves(item, f"{path}[{index}]")
    else:
        yield path, value


@pytest.mark.parametrize(("release", "job"), ANSWERS)
def test_the_program_gets_the_same_answers(release, job, tmp_path, monkeypatch):
    pytest.importorskip("carla")
    monkeypatch.chdir(tmp_path)
    answer = runpy.run_path(str(Path(__file__).with_name(release) / "program.py"))[job]()
    found = dict(leaves(json.loads(json.dumps(answer, default=lambda array: array.tolist()))))
    # A later release may add keys. The tolerance is for float32 on another processor.
    expected = {
        key: pytest.approx(value, rel=1e-5, abs=1e-7) if isinstance(value, float) else value
        for key, value in leaves(ANSWERS[release, job])
    }
    assert {key: found[key] for key in expected} == expected
