import csv
from html.parser import HTMLParser

import pytest

from mmdopt_carla.study.comparison import SPEED, compare, worst_first
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.report import publish
from mmdopt_carla.study.results import Failure, Key, Result
from tests.study import fakes

MARKUP = '<script>alert("x")</script> $\\frac$ [/bold] {{ 7 * 7 }}'
FORMULA = "=1+1, with a comma"


def result(variant, seed, collided, speed):
    summary = {**fakes.summary(seed, risk=float(collided)), "mean_speed_mps": speed}
    return Result(Key(variant, "cut_in", seed), summary)


RESULTS = [
    *(result(FORMULA, seed, collided=seed < 2, speed=10.0 * seed) for seed in range(4)),
    *(result(MARKUP, seed, collided=seed < 1, speed=10.0 * seed + 1) for seed in range(3)),
    Result(Key(MARKUP, "cut_in", 3), None, (Failure("crashed", MARKUP),)),
]


def test_differences_are_paired_and_an_unfinished_episode_is_no_success():
    first, second, *_ = compare(RESULTS)
    assert (first.estimates["collision"].value, first.differences) == (0.5, {})
    assert (second.episodes, second.unfinished, second.estimates["success"].value) == (4, 1, 0.5)
    assert second.differences["collision"].value == pytest.approx(-1 / 3)
    assert (second.differences["speed_mps"].value, second.whole_pairs) == (1, 1)


def test_the_speed_of_drives_that_a_crash_cut_short_earns_no_mark():
    def rash_row(crashes):
        careful = [result("careful", seed, collided=False, speed=8.0) for seed in range(6)]
        rash = [
            result("rash", i, i < crashes, speed=20.0 if i < crashes else 9.0) for i in range(6)
        ]
        return compare(careful + rash)[1]

    assert (rash_row(0).mark(SPEED), rash_row(2).mark(SPEED), rash_row(6).mark(SPEED)) == (
        "better",
        "",
        "",
    )
    assert (rash_row(2).differences["speed_mps"].value, rash_row(2).whole_pairs) == (1, 4)


def test_an_error_is_shown_everywhere_and_counts_as_no_result(tmp_path, capsys):
    traceback = 'File "/home/some one/net.py", line 2\nOSError: no C:\\Users\\someone\\a.pt'
    summary = {**fakes.summary(0, risk=0), "outcome": "error", "cycles_with_fault": 481}
    broken = Result(Key("mine", "cut_in", 0), summary, (Failure("error", "it raised", traceback),))
    settings = {"ours": {}, "mine": {"prediction.args.net": "/home/someone/b.pt"}}
    results = [result("ours", 0, collided=False, speed=9.0), broken]
    publish(Outline(settings=settings), results, tmp_path)

    text = " ".join(Page((tmp_path / "report.html").read_text(encoding="utf-8")).texts)
    assert "gave no result in 1 of 1" in text and "prediction.args.net: …/b.pt" in text
    assert 'File "…/net.py", line 2' in text and "no …/a.pt" in text and "home" not in text
    with (tmp_path / "episodes.csv").open(encoding="utf-8", newline="") as file:
        *_, row = csv.DictReader(file)
    shown = [row[it] for it in ("outcome", "error", "cycles_with_fault", "driving_score")]
    assert shown == ["error", "it raised", "481", ""]
    printed = capsys.readouterr().out
    assert traceback in printed and "1 with an error" in printed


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
    publish(Outline(MARKUP, MARKUP), RESULTS, tmp_path)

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
