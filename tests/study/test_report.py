import csv
from html.parser import HTMLParser

import pytest

from mmdopt_carla.study.comparison import compare, worst_first
from mmdopt_carla.study.definition import Study
from mmdopt_carla.study.report import publish
from mmdopt_carla.study.results import Fault, Key, Result
from tests.study import fakes

MARKUP = '<script>alert("x")</script> $\\frac$ [/bold] {{ 7 * 7 }}'
FORMULA = "=1+1, with a comma"


def result(variant, seed, collided, speed):
    summary = {**fakes.summary(seed, risk=float(collided)), "mean_speed_mps": speed}
    return Result(Key(variant, "cut_in", seed), summary)


RESULTS = [
    *(result(FORMULA, seed, collided=seed < 2, speed=10.0 * seed) for seed in range(4)),
    *(result(MARKUP, seed, collided=seed < 1, speed=10.0 * seed + 1) for seed in range(3)),
    Result(Key(MARKUP, "cut_in", 3), None, (Fault("crashed", MARKUP),)),
]


def test_differences_are_paired_and_an_unfinished_episode_is_no_success():
    first, second, *_ = compare(RESULTS)
    assert (first.estimates["collision"].value, first.differences) == (0.5, {})
    assert (second.episodes, second.unfinished, second.estimates["success"].value) == (4, 1, 0.5)
    assert second.differences["collision"].value == pytest.approx(-1 / 3)
    assert second.differences["speed_mps"] == pytest.approx((1, 1, 1))


def test_the_worst_come_first():
    outcomes = [result.outcome for result in worst_first(RESULTS)]
    assert outcomes == ["collision"] * 3 + ["crashed"] + ["goal"] * 4


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_and_the_page_stands_alone(tmp_path, capsys):
    publish(Study(name=MARKUP, description=MARKUP, scenarios=["cut_in"]), RESULTS, tmp_path)

    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert MARKUP in page.texts
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    assert {fields["src"][:5] for _, fields in page.tags if "src" in fields} == {"data:"}
    assert any("not results from CARLA" in text for text in page.texts)

    with (tmp_path / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["variant"] for row in rows] == [f"'{FORMULA}", MARKUP] * 2
    assert float(rows[1]["collision_diff"]) == pytest.approx(-1 / 3)

    printed = capsys.readouterr().out
    assert f"{tmp_path / RESULTS[-1].key.folder}  crashed: {MARKUP}" in printed
