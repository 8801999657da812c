"""The `mmdopt` command: its subcommands, and the exit status of each kind of failure."""

import importlib
import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from mmdopt_carla.cli.statuses import BAD_INPUT, INTERRUPTED, SIMULATOR_LOST
from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.support import interrupts
from mmdopt_carla.support.extras import remedy

COMMANDS = (
    "run",
    "drive",
    "scenarios",
    "check",
    "preview",
    "serve",
    "plan",
    "recorded",
    "benchmark",
    "study",
    "report",
    "search",
    "replay",
    "doctor",
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit."""
    try:
        _run(arguments)
    except SystemExit as ending:
        if ending.code == INTERRUPTED and arguments is None and "jax" in sys.modules:
            interrupts.exit_at_once(INTERRUPTED)
        raise


def _run(arguments: Sequence[str] | None) -> None:
    _prepare_process()
    try:
        app = build_app(sys.argv[1:] if arguments is None else list(arguments))
        # Given None, it reads them itself and expands *.npz, which no Windows shell does.
        app(arguments, prog_name="mmdopt")
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except (SimulatorError, ConnectionError) as error:
        _fail(str(error), SIMULATOR_LOST)
    except OSError as error:  # a full disk, or a folder that cannot be written
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), BAD_INPUT)
    except ModuleNotFoundError as error:
        if not (advice := remedy(error.name)):
            raise
        _fail(f"this needs {advice}", BAD_INPUT)
    except MemoryError:
        _fail("out of memory; the input is too large for this machine", BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception:
        if not interrupts.was_signalled():
            raise
        sys.exit(INTERRUPTED)  # compiled code, such as Matplotlib's, raises its own error instead


def _prepare_process() -> None:
    interrupts.treat_like_ctrl_c()
    logging.basicConfig(format="mmdopt: %(message)s")
    interrupts.progress.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, the output has a code page that lacks most characters.
        sys.stdout.reconfigure(errors="backslashreplace")


def build_app(arguments: list[str]) -> typer.Typer:
    """With the command that the arguments name, or else with all."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # its tables show a type after every plain flag
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    # One command does not wait for the imports of the others.
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
        command = importlib.import_module(f"mmdopt_carla.cli.{name}").command
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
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
