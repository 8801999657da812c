import shutil

import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.scenario.schema import load_scenario, scenario_names
from mmdopt_carla.study.design import load_design
from mmdopt_carla.study.identity import identity
from mmdopt_carla.study.results import Key
from mmdopt_carla.support.resources import shipped_folder

ROUTES = """<routes>
<route id="0" town="Town01">
  <waypoint x="0" y="0" z="0" yaw="0"/>
  <waypoint x="50" y="0" z="0" yaw="0"/></route>
<route id="7" town="Town01">
  <waypoint x="0" y="4" z="0" yaw="0"/>
  <waypoint x="90" y="4" z="0" yaw="0"/></route>
</routes>"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "study.yaml").write_text(text)
        return load_design(tmp_path / "study.yaml")

    return load


@pytest.mark.parametrize(
    "path", sorted(shipped_folder("configs").glob("studies/*.yaml")), ids=lambda path: path.stem
)
def test_shipped_studies_load(path):
    assert len(load_design(path).episodes()) >= 6


def test_every_variant_gets_the_same_seeds(load, tmp_path):
    (tmp_path / "base.yaml").write_text("planner: {reduced_set_size: 9, risk: saa}")
    design = load("""
        scenarios: All
        seeds: [4, 2]
        variants:
          plain:
          nested: {config: base.yaml, set: {planner: {risk: CVaR}}}
          dotted: {config: base.yaml, set: {planner.risk: cvar}}
    """)
    assert design.configs["nested"] == design.configs["dotted"]
    planner = design.configs["nested"].planner
    assert (planner.risk, planner.reduced_set_size) == ("cvar", 9)
    assert set(design.episodes()) == {
        Key(variant, scenario, seed)
        for variant in ("plain", "nested", "dotted")
        for scenario in scenario_names()
        for seed in (2, 4)
    }


def test_a_grid_gives_a_variant_or_a_scenario_for_each_combination(load):
    design = load("""
        scenarios:
          - cut_in
          - scenario: hard_braking_lead
            set: {ego.speed: 7}
            grid: {actors.lead.start.ahead: [20, [30, 40]]}
        variants:
          a:
            set: {planner.risk_budget: [0.05, null], prediction: {model: "m:P", args: {k: [1]}}}
            grid: {planner.risk: [saa, cvar]}
          b: {agent: "m:A", agent_args: {behavior: cautious}}
    """)
    assert list(design.configs) == [
        *(f"a risk_budget={b} risk={r}" for b in ("0.05", "null") for r in ("saa", "cvar")),
        "b",
    ]
    assert design.outline().settings["a risk_budget=null risk=saa"] == {
        "planner.risk": "saa",
        "planner.risk_budget": None,
        "prediction.model": "m:P",
        "prediction.args.k": [1],
    }
    assert design.episodes()[Key("b", "cut_in", 0)].agent == ("m:A", {"behavior": "cautious"})
    _, near, far = design.scenarios.values()
    assert (near.name, near.ego.speed) == ("hard_braking_lead speed=7 ahead=20", 7)
    assert near.actors[0].start.ahead == 20 and 30 < far.resolve(0).actors[0].start.ahead < 40
    assert near.actors[1:] == load_scenario("hard_braking_lead").actors[1:]


def test_routes_count_as_scenarios(load, tmp_path):
    (tmp_path / "town.xml").write_text(ROUTES)
    design = load("""
        routes: [{file: town.xml}, {file: town.xml, ids: [7], traffic: 30}]
        servers: localhost
    """)
    vehicles = {name: scenario.traffic.vehicles for name, scenario in design.scenarios.items()}
    assert vehicles == {"town-0": 0, "town-7": 0, "town-7-t30": 30}
    assert design.servers == (("localhost", 2000),)


def test_a_scenario_is_known_by_its_maps_contents_not_its_place(load, tmp_path):
    digests = []
    for name in ("a", "b", "changed"):
        shutil.copy(load_scenario("cut_in").map_file, map_file := tmp_path / f"{name}.xodr")
        if name == "changed":
            map_file.write_text(map_file.read_text().replace('a="3.5"', 'a="3.6"'))
        (tmp_path / "s.yaml").write_text(f"name: s\nmap: {name}.xodr\nego: {{goal: {{ahead: 50}}}}")
        digests.append(identity(load("scenarios: s.yaml")))
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds: 3", "needs 'scenarios' or 'routes'"),
        ("scenarios:\n- cut_in\n- cut_inn", r":3: scenarios\[1\]: .*cut_in"),
        ("scenarios: [{scenario: hard_braking_lead, set: {actors.led.speed: 1}}]", "mean 'lead'"),
        ("scenarios: [{scenario: cut_in, grid: {ego.sped: [1]}}]", "ego.sped: .*mean 'speed'"),
        ("scenarios: [{scenario: cut_in, grid: {ego.speed: [1, 99]}}]", "ego.speed: should be"),
        ("scenarios: [{scenario: cut_in, grid: {ego.speed: 1}}]", "grid.*list"),
        ("scenarios: cut_in\nvariants: {a: {grid: {planner.risk: [saa, saa]}}}", "two variants"),
        ("scenarios: cut_in\nvariants: {a: {grid: {planner.risk: []}}}", "at least 1"),
        ("scenarios: cut_in\nvariants: {a: {agent_args: {k: 1}}}", "needs an agent"),
        ("scenarios: [cut_in, cut_in]", "already has a scenario"),
        ("scenarios: cut_in\nseeds: [1, 1]", ":2: seeds: .*only once"),
        ("scenarios: cut_in\nseeds: 0", ":2: seeds: should be greater"),
        ("scenarios: cut_in\nvariants: {a: , b: }\nseeds: 1e6", "pass the limit"),
        ("scenarios: cut_in\nservers: [2000]", ":2: servers: .*host:port"),
        ("scenarios: cut_in\nservers: [localhost, 'localhost:2000']", "listed twice"),
        (
            "scenarios: cut_in\nvariants:\n a:\n  set:\n   planner.risc: 1",
            ":5: planner.risc: .*'risk'",
        ),
    ],
)
def test_mistakes_are_found_before_anything_runs(load, text, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        load(text)


def test_any_name_gets_a_folder_of_its_own_inside_the_study():
    names = ["a", "A", "a b", "a/b", "..", "../..", "", "CON", "con", "-rf", "é", "x" * 300]
    folders = [Key(name, "s", 0).folder for name in names]
    assert len({str(folder).lower() for folder in folders}) == len(names)
    for folder in folders:
        assert len(folder.parts) == 4
        assert folder.parts[1].isidentifier()
        assert len(folder.parts[1]) <= 60
