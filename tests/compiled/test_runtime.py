import os

import pytest

from mmdopt_carla.compiled.runtime import prepare

PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"


@pytest.mark.parametrize(
    ("users", "expected"),
    [({}, "false"), ({PREALLOCATE: "true"}, "true"), ({"XLA_CLIENT_MEM_FRACTION": ".2"}, None)],
)
def test_jax_leaves_graphics_memory_to_the_simulator_unless_told(monkeypatch, users, expected):
    others = {key: value for key, value in os.environ.items() if not key.startswith("XLA_")}
    monkeypatch.setattr(os, "environ", others | users)
    prepare.__wrapped__()
    assert os.environ.get(PREALLOCATE) == expected
