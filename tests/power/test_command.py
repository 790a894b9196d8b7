"""`ied fault`."""

import cmath
import math

import pytest

from browser import chromium, opened
from ied.power import load_network
from ied.power.request import run_studies
from live import ied, objects
from power.builders import EXAMPLES, near, polar

FEEDER = EXAMPLES / "feeder-network.toml"
# At 13.8 kV: the grid and the bank, then the trunk.
SOURCE = cmath.rect(13.8**2 / 2500, math.atan(12)) + cmath.rect(0.09 * 13.8**2 / 20, math.atan(20))
TRUNK = 4 * (0.19 + 0.39j)
AMPERES = polar(1.03 * 13800 / 3**0.5, -30) / (SOURCE + TRUNK)


def phasor(pair):
    return polar(pair["mag"], pair["deg"])


def test_json_has_one_object_for_each_fault_in_the_file():
    studies = {study["name"]: study for study in objects("fault", FEEDER)}
    assert list(studies) == list(load_network(FEEDER).faults)
    assert [fault["type"] for fault in studies["fallen"]["faults"]] == ["AG", "A open"]
    study = studies["three_phase"]
    primary, secondary = (study["relays"]["feeder"][side] for side in ("primary", "secondary"))
    near([phasor(primary["current_a"]["A"]), 120 * phasor(secondary["current_a"]["1"])], AMPERES)
    near(
        [phasor(study["buses"]["main"]["voltage_v"]["A"]), 115 * phasor(secondary["voltage_v"]["A"])],
        AMPERES * TRUNK,
    )
    near(phasor(secondary["impedance_ohm"]["BC"]), TRUNK * 120 / 115)
    ends = {(end["element"], end["bus"]): phasor(end["current_a"]["A"]) for end in study["terminals"]}
    near([ends["T1", "supply"], ends["T1", "main"]], [AMPERES * polar(13.8 / 115, 30), -AMPERES])


def test_tables_for_a_fault_on_the_command_line():
    shown = ied("fault", FEEDER, "--at", "trunk", "--position", "4 km", "--type", "abc", "--all").stdout
    assert f"{abs(AMPERES):.0f} @ {math.degrees(cmath.phase(AMPERES)):.1f}" in shown
    assert "farms" in shown and "close_in" not in shown


def test_prefault_with_an_open_breaker():
    (study,) = objects("fault", FEEDER, "--prefault", "--open", "feeder")
    assert study["faults"] == [] and study["buses"]["far"]["voltage_v"]["A"]["mag"] == 0


def test_a_relay_point_with_cts_alone(tmp_path):
    (tmp_path / "net.toml").write_text(FEEDER.read_text().replace('vt = "13800:120"', ""))
    (study,) = run_studies(load_network(tmp_path / "net.toml"), ["three_phase"], {}, [], False)
    ((key, currents),) = study["relays"]["feeder"]["secondary"].items()
    assert key == "current_a"
    near(phasor(currents["A"]), AMPERES / 120)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--at", "far", "--type", "AG", "--resistance", "10"], '--resistance "10": the unit is missing'),
        (["--at", "farr", "--type", "AG"], 'did you mean "far"'),
        (["tre"], 'did you mean "tree"'),
        (["--out", FEEDER], "end it with .html"),
    ],
)
def test_bad_input_exits_2(tmp_path, args, message):
    done = ied("fault", FEEDER, *args, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr and not done.stdout


def test_page_draws_phasors_to_scale_and_keeps_names_as_text(tmp_path):
    (tmp_path / "net.toml").write_text(FEEDER.read_text().replace("Feeder 1", "<i>Feeder</i> & 1"))
    assert ied("fault", "net.toml", "three_phase", "--out", "new", cwd=tmp_path).returncode == 0
    with chromium() as browser, opened(browser, (tmp_path / "new/study.html").as_uri(), width=400) as page:
        assert page.inner_text("h1") == "Fault study: <i>Feeder</i> & 1"
        arrow = page.locator(".pA line").first
        tip = complex(float(arrow.get_attribute("x2")), -float(arrow.get_attribute("y2")))
        near(tip, 80 * AMPERES / abs(AMPERES), 0.1)
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
