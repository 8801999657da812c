"""The `mmdopt` command: its subcommands, and the exit status of each kind of failure."""

import importlib
import io
import logging
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from mmdopt_carla.errors import InputError, SimulatorError

COMMANDS = (
    "run",
    "scenarios",
    "check",
    "serve",
    "plan",
    "recorded",
    "benchmark",
    "study",
    "replay",
    "doctor",
)

BAD_INPUT = 2
SIMULATOR_LOST = 3
INTERRUPTED = 130

_EXTRA_WITH_MODULE = {
    "casadi": "scenario",
    "commonroad": "commonroad",
    "imageio_ffmpeg": "video",
    "ray": "ray",
    "vehiclemodels": "commonroad",
}
_HOW_TO_INSTALL = {
    "carla": "driving needs CARLA's client: pip install carla "
    "(it has wheels for Python 3.10 to 3.12 on x86-64 Linux and Windows)",
    **{
        module: f'this needs the {extra} extra: in the checkout, pip install ".[{extra}]"'
        for module, extra in _EXTRA_WITH_MODULE.items()
    },
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    _prepare_process()
    try:
        _build_app(arguments)(arguments, prog_name="mmdopt")
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except (SimulatorError, ConnectionError) as error:
        _fail(str(error), SIMULATOR_LOST)
    except OSError as error:  # a full disk, or a folder that cannot be written
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), BAD_INPUT)
    except ModuleNotFoundError as error:
        if error.name not in _HOW_TO_INSTALL:
            raise
        _fail(_HOW_TO_INSTALL[error.name], BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


def _prepare_process() -> None:
    # A job scheduler's SIGTERM gets the same clean-up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.basicConfig(format="mmdopt: %(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, the output has a code page that lacks most characters.
        sys.stdout.reconfigure(errors="backslashreplace")


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    # One command does not wait for the imports of the others.
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
        app.command(name)(importlib.import_module(f"mmdopt_carla.cli.{name}").command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mmdopt {version('mmdopt-carla')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A risk-aware driving agent for CARLA, built on MMD-OPT. Start with: mmdopt run"""


def _fail(message: str, status: int) -> NoReturn:
    print(f"mmdopt: {message}", file=sys.stderr)
    sys.exit(status)
