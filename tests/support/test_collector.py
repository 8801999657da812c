"""The garbage collector is left as it was found, and garbage is collected in the end."""

import gc
import time
import weakref
from types import SimpleNamespace

import pytest

from mmdopt_carla.support import collector

BLOCKS = [collector.paused, collector.loading, collector.sparing_the_old]


class Knot:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize("block", BLOCKS)
def test_no_garbage_is_kept_for_good(block):
    knots = [weakref.ref(Knot())]
    with block():
        knots.append(weakref.ref(Knot()))
    assert gc.isenabled()
    gc.collect()
    assert [knot() for knot in knots] == [None, None]


@pytest.mark.parametrize("block", [collector.loading, collector.sparing_the_old])
def test_the_garbage_of_past_episodes_does_not_pile_up(block, monkeypatch):
    now, knots = time.monotonic(), []
    monkeypatch.setattr(collector, "time", SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(collector, "_last_full_collection", now)
    for _ in range(20):  # episodes of 10 s
        agent = Knot()
        knots.append(weakref.ref(agent))
        with block():
            now += 10.0
    assert sum(knot() is not None for knot in knots) <= 4


@pytest.mark.parametrize("block", BLOCKS)
def test_a_users_own_settings_stay(block):
    gc.disable()
    gc.freeze()
    try:
        with block():
            pass
        assert not gc.isenabled()
        assert gc.get_freeze_count() > 1000
    finally:
        gc.unfreeze()
        gc.enable()


def test_nothing_is_collected_in_a_pause_even_if_it_fails():
    with pytest.raises(KeyError), collector.paused():
        knots = [weakref.ref(Knot()) for _ in range(5000)]
        assert all(knot() for knot in knots)
        raise KeyError
    assert gc.isenabled()
