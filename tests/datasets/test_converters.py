"""The outputs of other predictors."""

import json

import numpy as np
import pytest

from mmdopt_carla import InputError, from_trajectron, read_challenge

ENTRY = {"instance": "a", "sample": "s", "prediction": [[[1, 2], [3, 4]]], "probabilities": [0.4]}


def test_trajectron_loses_its_ego_and_gets_its_offset_back():
    xy = np.arange(12, dtype=np.float32).reshape(1, 2, 3, 2)
    futures = from_trajectron({"VEHICLE/ego": xy, "VEHICLE/7": xy, "PEDESTRIAN/8": xy[0]}, (100, 0))
    assert futures.names == ("VEHICLE/7", "PEDESTRIAN/8")
    assert futures.times.tolist() == [0.5, 1.0, 1.5]
    assert futures.samples[:, 1, 2].tolist() == [[110, 11]] * 2
    assert futures.weights.tolist() == [[0.5, 0.5]] * 2


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ({10: {"VEHICLE/7": np.zeros((1, 2, 3, 2))}}, "pass one time step"),
        ({"VEHICLE/7": np.zeros((3, 2))}, "shape"),
        ({"VEHICLE/ego": np.zeros((1, 2, 3, 2))}, "but the ego"),
    ],
)
def test_other_things_than_one_time_step_are_refused(nodes, cause):
    with pytest.raises(InputError, match=cause):
        from_trajectron(nodes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_submission_is_grouped_by_sample_and_keeps_its_odds(encoding, tmp_path):
    two = {**ENTRY, "instance": "é", "prediction": [[[5, 6]] * 2] * 2, "probabilities": [3, 1]}
    text = json.dumps([ENTRY, {**ENTRY, "sample": "t"}, two], ensure_ascii=False)
    (tmp_path / "a.json").write_text(text, encoding=encoding)
    moments = read_challenge(tmp_path / "a.json")
    assert {token: it.names for token, it in moments.items()} == {"s": ("a", "é"), "t": ("a",)}
    assert moments["s"].weights.tolist() == [[1, 0], [0.75, 0.25]]
    assert moments["s"].samples[:, 0, 1].tolist() == [[3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"probabilities": [0.5, 0.5]}, "instance a of sample s needs a probability for each"),
        ({"probabilities": [-1]}, "none negative"),
        ({"prediction": [[[1, float("nan")]]]}, r"\[0\]\['prediction'\]\[0\]\[0\]\[1\]"),
        ({"prediction": [[[1, 2]], []]}, "same steps"),
        ({"sample": None}, r"\[0\]\['sample'\]"),
    ],
)
def test_a_wrong_submission_is_refused_with_the_place(change, cause, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps([{**ENTRY, **change}]))
    with pytest.raises(InputError, match=cause):
        read_challenge(tmp_path / "a.json")
