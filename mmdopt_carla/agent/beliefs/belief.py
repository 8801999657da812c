"""The stage `believe`: one belief for each road user, brought up to date by what it has done."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mmdopt_carla.agent.beliefs.obstructions import Obstructed, Stall, watch_obstructions
from mmdopt_carla.agent.beliefs.right_of_way import Turn, watch_right_of_way
from mmdopt_carla.agent.beliefs.yielding import Courtesy, Negotiation, watch_drivers
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.perception.occlusion import Wait
from mmdopt_carla.perception.sampler import errors_of
from mmdopt_carla.prediction.intent import Traffic
from mmdopt_carla.prediction.modes import User
from mmdopt_carla.prediction.tracks import MEMORY, Track
from mmdopt_carla.world import Floats, Observation


class Belief(NamedTuple):
    """All that is remembered of one road user."""

    track: Track  # how it has moved, from which the predictor infers where it is going
    stall: Stall  # the evidence that it will stay slow
    courtesy: Courtesy  # the evidence that it would brake for the ego


class Beliefs(NamedTuple):
    """The agent's memory of others."""

    users: Mapping[int, Belief] = {}  # by id
    traffic: Traffic = Traffic()
    wait: Wait = Wait()
    turn: Turn = Turn()


class Believed(NamedTuple):
    """What the beliefs imply in one cycle, with a row for each visible road user."""

    near: Neighbours
    users: Sequence[User]
    errors: Floats | None  # see `errors_of`; None where perception is taken to be exact
    obstructed: Obstructed
    negotiation: Negotiation


def believe(
    setup: Setup, seen: Observation, road_ahead: RoadAhead, elapsed: float, before: Beliefs
) -> tuple[Believed, Beliefs]:
    """Update the beliefs from one observation. `elapsed` is the time since `before` [s]."""
    known = {i: it for i, it in before.users.items() if 0.0 <= seen.time - it.track.seen <= MEMORY}
    ids, errors = seen.others.ids.tolist(), errors_of(seen) if setup.is_uncertain else None
    tracks = {identity: it.track for identity, it in known.items()}
    stalls = [known[it].stall if it in known else Stall() for it in ids]
    courtesies = [known[it].courtesy if it in known else Courtesy() for it in ids]
    users, traffic = setup.intents.observe(seen, tracks, before.traffic, errors)

    near = Neighbours.of(seen.others, road_ahead, setup.vehicle.rear_axle_offset)
    obstructed, stalls = watch_obstructions(setup, seen, near, road_ahead, elapsed, stalls)
    right_of_way, turn = watch_right_of_way(setup, seen, users, road_ahead, elapsed, before.turn)
    negotiation, courtesies = watch_drivers(
        setup, seen, near, road_ahead, right_of_way, elapsed, courtesies
    )
    known.update(zip(ids, map(Belief, (it.track for it in users), stalls, courtesies), strict=True))
    wait = before.wait.updated(elapsed, seen) if setup.hidden_traffic else before.wait
    believed = Believed(near, users, errors, obstructed, negotiation)
    return believed, Beliefs(known, traffic, wait, turn)
