"""Stands in for leaderboard_evaluator.py, with Bench2Drive's habits made harmless.

A route's `act` attribute says what happens on it. Whatever it tries to start only makes a file.
"""

import argparse
import atexit
import json
import os
import subprocess
import threading
import time
from pathlib import Path

from leaderboard.utils import route_parser


class ScenarioManager:
    _running = True

    def _tick_scenario(self):
        pass


def find_free_port(port):
    return port + 1


def main():
    parser = argparse.ArgumentParser()
    for name in ("routes", "checkpoint", "port", "traffic-manager-seed"):
        parser.add_argument(f"--{name}")
    options = parser.parse_known_args()[0]
    (route,) = route_parser.ET.parse(options.routes).getroot().getchildren()
    act, starts = route.get("act", ""), Path("starts.txt")
    name = route.get("id")
    with starts.open("a") as file:
        print(name, find_free_port(int(options.port)), options.traffic_manager_seed, file=file)

    server = subprocess.Popen("touch launched", shell=True)
    atexit.register(Path("cleaned_up").touch)
    print("launched", os.environ["CARLA_ROOT"], server.pid)
    if act == "meddles":
        time.sleep(3600)
        meddle()
    started = [line.split()[0] for line in starts.read_text().splitlines()]
    if act == "hangs once" and started.count(name) == 1:
        hang()
    ScenarioManager()._tick_scenario()
    if act == "hangs on the way":
        hang()
    if act == "crashes":
        raise RuntimeError("out of luck")

    hits = ["a car"] * (act == "collides")
    record = {
        "status": "Completed",
        "infractions": {"collisions_vehicle": hits, "min_speed_infractions": ["slow"]},
        "scores": {"score_route": 100, "score_composed": 60 if hits else 100},
        "meta": {"duration_game": 12.5},
    }
    Path(options.checkpoint).write_text(json.dumps({"_checkpoint": {"records": [record]}}))


def hang():
    print("hanging")
    threading.Event().wait()


def meddle():
    """By ways that Bench2Drive does not use today. Signal 0 does nothing to a process."""
    import atexit
    import subprocess

    atexit.register(os.system, "touch left_for_later")
    for attempt in (
        lambda: subprocess.run(["touch", "launched"]),
        lambda: os.system("touch launched"),
        lambda: os.kill(os.getppid(), 0),
        lambda: os.killpg(os.getpgrp(), 0),
    ):
        try:
            attempt()
        except PermissionError:
            print("refused")
