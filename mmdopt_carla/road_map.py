"""The map as users make and ask it."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import arrays
from mmdopt_carla.inputs.towns import find_map
from mmdopt_carla.road.centre_lines import LaneBuilder, by_name, crosswalk_ends
from mmdopt_carla.road.geometry import arc_length, interpolate
from mmdopt_carla.road.graph import LaneGraph, LanePositions
from mmdopt_carla.support.extras import remedy
from mmdopt_carla.world import Floats
from mmdopt_carla.world.lanes import Lane

_MAX_LANES = 100
_LOOK_AHEAD_STEP = 50.0  # the graph keeps its answer for each distance that it is asked [m]


class RoadMap:
    """Lanes and their links, in metres. Make one with a class method."""

    def __init__(self, graph: LaneGraph) -> None:
        if not isinstance(graph, LaneGraph):
            raise InputError("make a RoadMap with its straight, from_lanes or from_opendrive")
        self.graph = graph

    @classmethod
    def straight(cls, lanes: int = 2, length: float = 1000.0, lane_width: float = 3.5) -> RoadMap:
        """One way along +x from x = 0, with lane centres at y = 0, `lane_width`, ..."""
        count = arrays.number_within("lanes", lanes, 1, _MAX_LANES)
        if not count.is_integer():
            raise InputError(f"lanes must be a whole number, not {count:g}")
        length = arrays.number_within("length", length, 1.0, arrays.LARGEST_VALUE)
        width = arrays.shaped("lane_width", lane_width, ()).item()
        lines = [[(0.0, i * width), (length, i * width)] for i in range(int(count))]
        return cls.from_lanes(lines, width, left={i: i + 1 for i in range(len(lines) - 1)})

    @classmethod
    def from_lanes(
        cls,
        centre_lines: Mapping[Any, ArrayLike] | Sequence[ArrayLike],
        widths: float | Mapping[Any, float] | Sequence[float] = 3.5,
        *,
        successors: Mapping[Any, Any] | None = None,
        left: Mapping[Any, Hashable] | None = None,
        oncoming: Mapping[Any, Hashable] | None = None,
        junctions: Iterable[Iterable[Hashable]] = (),
        speed_limits: float | Mapping[Any, float] | Sequence[float] | None = None,
        lights: Mapping[Any, str | Mapping[Any, str]] | None = None,
        signs: Mapping[Any, str] | None = None,
        crosswalks: Iterable[ArrayLike] = (),
    ) -> RoadMap:
        """Each centre line is points (x, y) or (x, y, z), in the direction of travel.

        The other arguments name lanes by their keys, or by their positions in a list.

        - `widths`, `speed_limits`: a number for each lane, or one for all.
        - `successors`: the lanes that start where a lane ends, as in `{"right": ["on"]}`. A lane
          that only links others may have no length.
        - `left`, `oncoming`: the lane beside it for its whole length, across a broken line. The
          link back is implied.
        - `lights`: a key of `Observation.lights`. The stop line is at the lane's end. With a
          light for each turn, give the keys by successor, as in `{"in": {"left": "arrow"}}`.
        - `signs`: `"stop"` or `"yield"`, at the lane's end.
        - `crosswalks`: for each, its two ends or its corners.
        - `junctions`: a list that holds, for each junction, the lanes through it.
        """
        builder = LaneBuilder(centre_lines, widths, speed_limits, successors)
        for name, other in by_name("left", left).items():
            builder.add_neighbours(name, other)
        for name, other in by_name("oncoming", oncoming).items():
            builder.add_oncoming(name, other)
        for number, names in enumerate(by_name("junctions", junctions).values()):
            builder.add_junction(number, names)
        for name, signal in by_name("lights", lights).items():
            builder.add_light(name, signal)
        for name, sign in by_name("signs", signs).items():
            builder.add_sign(name, sign)
        return cls(LaneGraph(builder.lanes, crosswalks=crosswalk_ends(crosswalks)))

    @classmethod
    def from_opendrive(cls, path: str | os.PathLike[str]) -> RoadMap:
        """From an .xodr or .xodr.gz file, or the name of a town or a shipped map.

        The lanes are in the file's own frame. CARLA's client reads it; no server is needed.
        """
        try:
            from mmdopt_carla.maps.lanes import read_lanes_from_file
        except ModuleNotFoundError as error:
            if not (advice := remedy(error.name)):
                raise
            raise ModuleNotFoundError(f"from_opendrive needs {advice}", name=error.name) from None
        return cls(read_lanes_from_file(find_map(os.fspath(path))))

    @property
    def lanes(self) -> tuple[Lane, ...]:
        """The map's lanes.

        Each has `xy`, `z`, `width`, `speed_limit`, `length` and `stop_lines`, and names its
        `successors` and its `left`, `right` and `oncoming` neighbours by their positions here.
        """
        return self.graph.lanes

    def locate(self, xy: ArrayLike, yaw: ArrayLike, z: ArrayLike = 0.0) -> LanePositions:
        """`lane` (-1 off the lanes), `s`, `d` and `heading_error` of poses, a row each."""
        return self.graph.locate(xy, z, yaw)

    def paths_ahead(self, lane: int, s: float, distances: ArrayLike) -> Floats:
        """The lanes' centres (way, *distances.shape, 2), on each way on from a place in a lane.

        A way that ends stays at its last point.
        """
        if not 0 <= lane < len(self.lanes):
            raise InputError(f"there is no lane {lane}; `locate` gives -1 off the lanes")
        wanted = s + arrays.finite("distances", distances)
        steps = math.ceil((wanted.max(initial=0.0) - self.lanes[lane].length) / _LOOK_AHEAD_STEP)
        chains = self.graph.chains_from(int(lane), _LOOK_AHEAD_STEP * max(steps, 0))
        lines = (np.vstack([self.lanes[it].xy for it in chain]) for chain in chains)
        return np.array([interpolate(wanted, arc_length(line), line) for line in lines])
