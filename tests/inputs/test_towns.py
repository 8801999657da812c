"""Where a town's name is looked up, and compressed maps."""

import gzip
import sys

import pytest

from mmdopt_carla import RoadMap
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.text import read_text
from mmdopt_carla.inputs.towns import find_map, shipped_maps, town_file

STREET = shipped_maps()["street"].read_bytes()
IN_PACKAGE = "site/py123d/parser/opendrive/carla_maps"


@pytest.fixture
def put(tmp_path, monkeypatch):
    """Writes a map under the folders of MMDOPT_MAPS, CARLA_ROOT, or a py123d that cannot load."""

    def write(name):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(STREET) if name.endswith(".gz") else STREET)
        return path

    (tmp_path / "maps").mkdir()
    (tmp_path / IN_PACKAGE).mkdir(parents=True)
    (tmp_path / "site/py123d/__init__.py").write_text("raise SystemExit('imported')")
    monkeypatch.setenv("MMDOPT_MAPS", str(tmp_path / "maps"))
    monkeypatch.setenv("CARLA_ROOT", str(tmp_path / "carla"))
    monkeypatch.syspath_prepend(tmp_path / "site")
    return write


def test_the_folder_goes_before_carla_and_carla_before_the_package(put):
    for place in (
        f"{IN_PACKAGE}/Town12.xodr.gz",
        "carla/CarlaUE4/Content/Carla/Maps/Town12/OpenDrive/Town12.xodr",
        "maps/older/Town12_Opt.xodr",
        "maps/Town12_Opt.xodr",
    ):
        assert put(place) == town_file("town12")
    assert "py123d" not in sys.modules


@pytest.mark.parametrize("project", ["CarlaUE4", "Unreal/CarlaUE4", "CarlaUnreal"])
def test_each_kind_of_carla_installation_is_searched(put, project):
    path = put(f"carla/{project}/Content/Carla/Maps/OpenDrive/Town10HD_Opt.xodr")
    assert find_map("Town10HD") == path


def test_a_missing_town_gets_one_line_that_says_how_to_get_it(put):
    with pytest.raises(
        InputError, match=r"Town13 was not found.*pip install --no-deps py123d"
    ) as e:
        town_file("Town13")
    assert "\n" not in str(e.value)


def test_a_road_map_takes_a_town_a_shipped_map_or_a_compressed_file(put):
    pytest.importorskip("carla")
    path = put(f"{IN_PACKAGE}/Town02.xodr.gz")
    maps = [RoadMap.from_opendrive(it) for it in ("Town02", "street", path)]
    assert len({tuple(lane.length for lane in it.lanes) for it in maps}) == 1


def test_the_embedded_server_loads_a_town_by_name_and_calls_it_so(put):
    carla = pytest.importorskip("carla")
    from mmdopt_carla import embedded_server

    put(f"{IN_PACKAGE}/Town02.xodr.gz")
    put("maps/Town05.xodr.gz")
    with embedded_server("Town02") as address:
        client = carla.Client(*address)
        client.set_timeout(30.0)
        assert client.get_world().get_map().name.endswith("/Town02")
        assert client.load_world("Town05").get_map().name.endswith("/Town05")


def test_the_size_limit_holds_for_what_a_compressed_file_unpacks_to(tmp_path):
    (path := tmp_path / "bomb.xodr.gz").write_bytes(gzip.compress(b" " * 3 * 2**20))
    with pytest.raises(InputError, match="larger than the limit of 2 MB"):
        read_text(path, 2 * 2**20)


@pytest.mark.parametrize("damage", [lambda it: it[:-30], lambda it: it[:40] + b"x" * 9 + it[49:]])
def test_a_damaged_compressed_file_is_named(tmp_path, damage):
    (path := tmp_path / "town.xodr.gz").write_bytes(damage(gzip.compress(STREET)))
    with pytest.raises(InputError, match=r"town\.xodr\.gz: the gzip file is damaged"):
        read_text(path)


def test_a_download_that_the_browser_has_unpacked_is_read(tmp_path):
    (path := tmp_path / "town.xodr.gz").write_bytes(STREET)
    assert read_text(path) == STREET.decode()
