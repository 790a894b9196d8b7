"""`ied commission`: its output, its exit status and its reports."""

import json
from importlib.resources import files
from xml.etree import ElementTree

import pytest

from browser import chromium, opened
from live import ied

MARKUP = "</pre></script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def wrong_curve(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commission")
    text = files("ied.config").joinpath("feeder.toml").read_text().replace("Feeder 1", MARKUP)
    (folder / "meant.toml").write_text(text)
    (folder / "found.toml").write_text(text.replace("IEEE very inverse", "IEEE extremely inverse", 1))
    only = "--only", "51P", "--only", "59P"
    return folder, ied("commission", "meant.toml", "--relay", "found.toml", *only, "--json", cwd=folder)


def test_json_and_junit_list_the_same_tests(wrong_curve):
    folder, done = wrong_curve
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 1 and "report.html" in done.stderr
    assert all({"element", "test", "expected", "measured", "passed"} <= set(line) for line in lines)
    assert {(line["element"], line["passed"]) for line in lines} == {
        ("RELAY", True),
        ("51P", True),
        ("51P", False),
        ("59P", True),
    }
    cases = ElementTree.parse(folder / "commissioning" / "junit.xml").iter("testcase")
    assert [(case.get("name"), case.find("failure") is None) for case in cases] == [
        (line["test"], line["passed"]) for line in lines
    ]


def test_people_get_a_table_and_the_place_of_the_report(wrong_curve, tmp_path):
    done = ied("commission", wrong_curve[0] / "meant.toml", "--only", "86BF", "--out", tmp_path / "a" / "b")
    assert done.returncode == 0 and "stays locked out" in done.stdout and "stand-ins" in done.stdout
    assert str(page := tmp_path / "a" / "b" / "report.html") in done.stdout and page.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("--only", "51PP"), 'did you mean "51P"'), (("--out", "meant.toml"), "give another --out")],
)
def test_bad_input_exits_2(wrong_curve, arguments, message):
    done = ied("commission", "meant.toml", *arguments, cwd=wrong_curve[0])
    assert done.returncode == 2 and message in done.stderr


def test_the_report_plots_the_failed_points_off_the_curve_and_keeps_text_as_text(wrong_curve):
    folder, done = wrong_curve
    failed = [line for line in map(json.loads, done.stdout.splitlines()) if not line["passed"]]
    with chromium() as browser, opened(browser, (folder / "commissioning" / "report.html").as_uri()) as page:
        assert page.inner_text("#verdict") == "FAILED" and MARKUP in page.inner_text("h1")
        assert page.locator("img").count() == 0 and page.locator("tr.has-failed").count() == len(failed)
        assert "extremely inverse" in page.locator("pre").last.inner_text()
        traces = {x.get("name"): x for x in page.evaluate("document.querySelector('.chart').data")}
        curve = traces["expected"]
        assert curve["y"] == pytest.approx([0.5 * (0.491 + 19.61 / ((x / 720) ** 2 - 1)) for x in curve["x"]])
        assert traces["failed"]["y"] == [
            line["measured"] for line in failed if line["at"] and line["unit"] == "s"
        ]
        assert traces["pickup"]["x"] == pytest.approx([720, 720], rel=0.01)
        assert page.locator("#element-2 .scatterlayer .point").count() >= 6
