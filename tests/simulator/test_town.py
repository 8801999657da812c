"""What the server reads from a map's text."""

import pytest

from mmdopt_carla.inputs.opendrive import read_opendrive
from tests.inputs.test_opendrive import MAP

town = pytest.importorskip("mmdopt_carla.simulator.town", exc_type=ImportError)


def test_a_lane_section_without_a_start_begins_with_its_road(tmp_path):
    path = tmp_path / "road.xodr"
    path.write_text(MAP.replace('<laneSection s="0">', "<laneSection>"))
    assert town.Town("road", read_opendrive(path)).sections == [town.Section(1, 0.0, 50.0, [-1])]
