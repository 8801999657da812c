import signal
import threading
from contextlib import suppress

import pytest

from mmdopt_carla.cli import main as cli
from mmdopt_carla.support import interrupts


def test_an_interrupt_does_not_wait_for_a_compilation():
    released, ended = threading.Event(), threading.Event()

    def compile_():
        signal.raise_signal(signal.SIGINT)
        released.wait(30)
        ended.set()

    with pytest.raises(KeyboardInterrupt), interrupts.stoppable():
        interrupts.wait_for(compile_, "compiling")
    assert not ended.is_set()
    released.set()


def test_a_compilation_that_fails_raises_in_the_caller():
    with pytest.raises(ZeroDivisionError), interrupts.stoppable():
        interrupts.wait_for(lambda: 1 / 0, "compiling")


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="this system has no such signal")
def test_a_closed_terminal_is_an_interrupt_unless_under_nohup():
    before = signal.signal(signal.SIGHUP, lambda *_: None)
    try:
        with pytest.raises(KeyboardInterrupt), interrupts.stoppable():
            signal.raise_signal(signal.SIGHUP)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        with interrupts.stoppable():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)


@pytest.mark.parametrize("is_signalled", [False, True])
def test_a_library_that_turns_an_interrupt_into_an_error_leaves_no_traceback(
    monkeypatch, is_signalled
):
    def drawing(*_, **__):
        with suppress(KeyboardInterrupt):
            if is_signalled:
                signal.raise_signal(signal.SIGTERM)
        raise ValueError("Invalid bounding box")

    monkeypatch.setattr(cli, "build_app", lambda _: drawing)
    with pytest.raises(SystemExit if is_signalled else ValueError, match=r"130|bounding box"):
        cli.main(["preview"])
