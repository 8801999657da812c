import jax
import numpy as np
import pytest

from mmdopt_carla.planning.programs import Program


@pytest.fixture
def cache(tmp_path):
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path
    jax.config.update("jax_compilation_cache_dir", before)


def power_and_sum(traced):
    def function(pair, *, exponent):
        traced.append(exponent)
        return pair["x"] ** exponent, pair["x"] + pair["y"]

    return Program(function)


PAIR = {"x": np.float32([1, 2, 3]), "y": np.float32([1, 1, 1])}


def test_a_second_start_runs_the_stored_trace(cache):
    traced = []
    for _ in range(2):
        results = power_and_sum(traced)(PAIR, exponent=2)
        np.testing.assert_array_equal(results, [[1, 4, 9], [2, 3, 4]])
    assert traced == [2]


def test_other_shapes_and_settings_get_their_own_trace(cache):
    program = power_and_sum([])
    program(PAIR, exponent=2)
    np.testing.assert_array_equal(program(PAIR, exponent=3)[0], [1, 8, 27])
    short = {name: values[1:] for name, values in PAIR.items()}
    np.testing.assert_array_equal(program(short, exponent=3)[0], [8, 27])


def test_a_damaged_trace_is_made_again(cache):
    traced = []
    power_and_sum(traced)(PAIR, exponent=2)
    (entry,) = cache.glob("trace-*")
    entry.write_bytes(entry.read_bytes()[:100])
    np.testing.assert_array_equal(power_and_sum(traced)(PAIR, exponent=2)[0], [1, 4, 9])
    assert traced == [2, 2]
