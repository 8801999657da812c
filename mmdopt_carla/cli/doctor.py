"""`mmdopt doctor`: check an installation and a server."""

from __future__ import annotations

import math
import platform
import sys
from contextlib import ExitStack
from importlib.metadata import version
from typing import TYPE_CHECKING, Annotated

import typer

from mmdopt_carla.cli.server import (
    DEFAULT_TIMEOUT,
    HostOption,
    PortOption,
    TimeoutOption,
    server_address,
)

if TYPE_CHECKING:
    from mmdopt_carla.bridge.session import Session
    from mmdopt_carla.episode.checkup import Checkup

WORST_TRACKING = 0.3  # RMS [m]


def command(
    host: HostOption = None,
    port: PortOption = None,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
    blueprint: Annotated[
        str, typer.Option(metavar="ID", help="The car to try.")
    ] = "vehicle.lincoln.mkz_2017",
) -> None:
    """Check the installation and a server, and try its car on the map that is loaded."""
    import jax

    from mmdopt_carla.cli.console import print_rows
    from mmdopt_carla.compiled import runtime

    runtime.prepare()  # before JAX starts, or a CUDA build takes most of the graphics memory
    print("Installation")
    print_rows(
        [
            ("mmdopt", f"{version('mmdopt-carla')}, Python {platform.python_version()}"),
            ("JAX", f"{jax.__version__}, on {jax.default_backend()}"),
        ]
    )
    from mmdopt_carla.bridge.session import Session
    from mmdopt_carla.episode.checkup import check_up
    from mmdopt_carla.simulator.process import embedded_server

    with ExitStack() as stack:
        server = server_address(host, port) or stack.enter_context(embedded_server())
        session = stack.enter_context(Session(*server, timeout=timeout))
        print("Server at {}:{}".format(*server))
        print_rows(_server_rows(session))
        checkup = check_up(session, blueprint)
    print("Car")
    print_rows(_car_rows(checkup))
    print("Drive")
    print_rows(_drive_rows(checkup))
    if problem := _problem(checkup):
        print(f"mmdopt: {problem}", file=sys.stderr)
        raise typer.Exit(1)
    print("All is well.")


def _server_rows(session: Session) -> list[tuple[str, str]]:
    from mmdopt_carla.maps.lanes import read_lanes

    client, lanes = session.client, read_lanes(session.map, session.world).lanes
    length = sum(lane.length for lane in lanes) / 1000
    stop_lines = sum(len(lane.stop_lines) for lane in lanes)
    return [
        ("simulator", session.simulator),
        ("versions", f"client {client.get_client_version()}, server {client.get_server_version()}"),
        ("map", f"{session.map.name}: {length:.1f} km of lanes, {stop_lines} stop lines"),
    ]


def _car_rows(checkup: Checkup) -> list[tuple[str, str]]:
    stated, found = checkup.stated, checkup.identified
    law = "linear" if found.steering_exponent == 1 else "squared"
    return [
        ("blueprint", checkup.blueprint),
        (
            "as stated",
            f"{stated.mass:.0f} kg, wheelbase {stated.wheelbase:.2f} m,"
            f" lock {math.degrees(stated.max_steer_angle):.0f} degrees",
        ),
        ("steering", f"{law}, gain {found.steering_gain:.2f}, delay {found.steering_delay:.2f} s"),
        ("tyres", f"cornering stiffness {found.cornering_stiffness:.1f} per radian"),
        (
            "pedals",
            f"full throttle {found.full_throttle:.1f} m/s^2, engine braking"
            f" {found.engine_braking:.1f}, full brake {found.full_brake:.1f} more;"
            f" delay {found.pedal_delay:.2f} s",
        ),
    ]


def _drive_rows(checkup: Checkup) -> list[tuple[str, str]]:
    return [
        ("manoeuvre", f"{checkup.distance:.0f} m in {checkup.seconds:.1f} s"),
        ("tracking error", f"{checkup.tracking_rms:.3f} m RMS, {checkup.tracking_max:.3f} max"),
        (
            "median times",
            f"agent {checkup.cycle_ms:.1f} ms, server's tick {checkup.tick_ms:.1f} ms",
        ),
    ]


def _problem(checkup: Checkup) -> str | None:
    if checkup.collisions:
        return "the car hit something"
    if not checkup.arrived:
        return "the car did not finish the manoeuvre"
    if not checkup.tracking_rms <= WORST_TRACKING:
        return f"the tracking error is over {WORST_TRACKING} m RMS"
    return None
