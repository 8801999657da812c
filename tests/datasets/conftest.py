import signal

import pytest

from mmdopt_carla.cli.main import main


@pytest.fixture
def mmdopt(capsys):
    """Runs the command, and returns its status, output and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code or 0, *capsys.readouterr()

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)
