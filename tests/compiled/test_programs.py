import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from mmdopt_carla.compiled import program_store
from mmdopt_carla.compiled.programs import Program, compiling_side_by_side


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


def test_a_second_start_traces_nothing(cache):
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


@pytest.mark.parametrize("kind", ["link", "program"])
def test_a_damaged_entry_is_made_again(cache, kind):
    traced = []
    power_and_sum(traced)(PAIR, exponent=2)
    (entry,) = cache.glob(f"{kind}-*")
    entry.write_bytes(entry.read_bytes()[:100])
    for _ in range(2):
        np.testing.assert_array_equal(power_and_sum(traced)(PAIR, exponent=2)[0], [1, 4, 9])
    assert traced == [2, 2]


def test_changed_sources_with_the_same_code_share_a_program(cache, monkeypatch):
    traced = []
    power_and_sum(traced)(PAIR, exponent=2)
    (program,) = cache.glob("program-*")
    stored = program.read_bytes()
    monkeypatch.setattr(program_store, "_source_digest", lambda: "edited")
    np.testing.assert_array_equal(power_and_sum(traced)(PAIR, exponent=2)[0], [1, 4, 9])
    assert traced == [2, 2]
    assert [path.read_bytes() for path in cache.glob("program-*")] == [stored]


def test_another_processor_gets_its_own_program(cache, monkeypatch):
    power_and_sum([])(PAIR, exponent=2)
    monkeypatch.setattr(program_store, "_processor", lambda: "another")
    power_and_sum([])(PAIR, exponent=2)
    assert len(list(cache.glob("program-*"))) == 2


def test_programs_that_compile_side_by_side_are_ready_afterwards(cache):
    traced = []
    for _ in ("with an empty cache", "with a warm one"):
        program = power_and_sum(traced)
        with compiling_side_by_side():
            stand_in = program(PAIR, exponent=2)[0]
            program({"x": stand_in, "y": stand_in}, exponent=3)
        np.testing.assert_array_equal(stand_in, np.zeros(3))
        np.testing.assert_array_equal(program(PAIR, exponent=2)[0], [1, 4, 9])
        np.testing.assert_array_equal(program(PAIR, exponent=3)[0], [1, 8, 27])
    assert traced == [2, 3]


def test_a_new_process_runs_a_stored_program_that_calls_lapack(tmp_path):
    script = (
        "import jax, numpy; from mmdopt_carla.compiled.programs import Program;"
        "factor = Program(lambda x: print('traced') or jax.numpy.linalg.cholesky(x));"
        "print(factor(numpy.float32([[4, 2], [2, 10]]))[0].tolist())"
    )
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        for _ in range(2)
    )
    assert warm == "[[2.0, 0.0], [1.0, 3.0]]\n"
    assert cold == f"traced\n{warm}"


@pytest.mark.skipif(os.name != "posix", reason="modes are POSIX's")
@pytest.mark.parametrize("pattern", ["", "link-*", "program-*"])
def test_what_others_can_write_to_is_not_loaded(cache, monkeypatch, pattern):
    traced = []
    power_and_sum(traced)(PAIR, exponent=2)
    (next(cache.glob(pattern)) if pattern else cache).chmod(0o777)
    loaded = []
    monkeypatch.setattr(jax.monitoring, "record_event", lambda event, **_: loaded.append(event))
    np.testing.assert_array_equal(power_and_sum(traced)(PAIR, exponent=2)[0], [1, 4, 9])
    assert traced == [2, 2]
    assert (program_store.LOADED in loaded) == (pattern == "link-*")  # the program is still sound


def test_the_cache_is_bounded_and_leaves_other_files_alone(cache, monkeypatch):
    (cache / "the user's").write_bytes(bytes(10**6))
    traced = []
    power_and_sum(traced)(PAIR, exponent=2)
    one = sum(path.stat().st_size for path in cache.glob("*-*"))
    monkeypatch.setattr(program_store, "CAPACITY", int(2.5 * one))
    for exponent in (3, 4, 5, 5):
        power_and_sum(traced)(PAIR, exponent=exponent)
    assert traced == [2, 3, 4, 5]
    assert len(list(cache.glob("program-*"))) == 2
    assert (cache / "the user's").exists()


def test_a_cache_is_read_on_a_read_only_disk_and_holds_no_litter(tmp_path):
    script = (
        "import numpy; from mmdopt_carla.compiled import programs, runtime; runtime.prepare();"
        "print(programs.Program(lambda x: print('traced') or 2 * x)(numpy.float32(2))[0])"
    )
    read_only = "import os, tempfile; tempfile.TemporaryFile = lambda dir: os.mkdir(dir);"
    environment = os.environ | {
        "XDG_CACHE_HOME": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    outputs = [
        subprocess.check_output([sys.executable, "-c", it], env=environment, text=True)
        for it in (script, read_only + script)
    ]
    assert outputs == ["traced\n4.0\n", "4.0\n"]
    assert not list(tmp_path.rglob("jit_once*"))
