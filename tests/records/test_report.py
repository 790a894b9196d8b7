"""The event report, as a browser shows it."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from browser import chromium, opened
from ied.records.faults import Fault
from ied.records.report import write_report
from ied.records.trace import SetTrace, Trace
from viewer import move_cursor, phasor, plot_box, rect, rows, time_span

RATE = 4800
LOAD = [(300, -20), (300, -140), (300, 100)]
FAULT = [(4000, -75), (300, -140), (300, 100)]
HEALTHY = [(7200, 0), (7200, -120), (7200, 120)]
SAGGED = [(3000, 0), (7200, -120), (7200, 120)]


def feeder(seconds=0.6, hz=60, rotation="ABC", name="feeder", label="IA", bit="50P"):
    """Load, a fully offset AG fault from 0.2 s to 0.3 s, then an open breaker."""
    t = np.arange(round(seconds * RATE)) / RATE

    def waves(phasors):
        return np.array([2**0.5 * rms * np.cos(2 * np.pi * hz * t + np.radians(deg)) for rms, deg in phasors])

    during = (t >= 0.2) & (t < 0.3)
    i = np.where(during, waves(FAULT), waves(LOAD) * (t < 0.2))
    i[0] += during * 5000 * np.exp(-np.abs(t - 0.2) / 0.03)
    v = np.where(during, waves(SAGGED), waves(HEALTHY))
    bits = {bit: (t >= 0.21) & (t < 0.31), "TRIP": (t >= 0.225) & (t < 0.4), "52A": t < 0.305}
    return Trace(
        60,
        rotation,
        [SetTrace(name, (label, "IB", "IC"), i, 600)],
        [SetTrace("bus", ("VA", "VB", "VC"), v, 7200)],
        bits | {"HEALTHY": t >= 0, "NEVER": t < 0},
    )


def event(**changed):
    fault = Fault(0.2, "AG", (4000, 300, 300), ground_current_a=3836, cleared_s=0.3, clearing_time_s=0.1)
    return {
        "name": "Feeder 7",
        "time": "2025-03-01T23:59:59.950000+00:00",
        "clock_synchronised": True,
        "tripped": True,
        "trigger_s": 0.225,
        "trip_s": 0.225,
        "cause": "TRIP",
        "targets": ["50P"],
        "group": 1,
        "faults": [fault.as_json()],
        "changes": [
            {"t_s": 0.21, "bit": "50P", "state": True},
            {"t_s": 0.225, "bit": "TRIP", "state": True},
            {"t_s": 0.305, "bit": "52A", "state": False, "first_edge_s": 0.301},
        ],
        "warnings": [],
    } | changed


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def report(browser, tmp_path):
    @contextmanager
    def shown(trace, event, settings="format = 1\n", width=1400):
        write_report(tmp_path / "event.html", trace, event, settings)
        with opened(browser, (tmp_path / "event.html").as_uri(), width) as page:
            page.wait_for_selector("body.ready")
            yield page

    return shown


def test_summary_and_sequence_state_the_event(report):
    with report(feeder(), event()) as page:
        assert page.inner_text("#verdict") == "TRIP"
        assert "2025-03-01 23:59:59.9500 UTC · clock synchronised" in page.inner_text("#time")
        assert "25.0 ms\n1.50 cycles" in page.inner_text("#summary")
        assert rows(page, "#faults") == [["AG", "0.2000", "4000", "300", "300", "3836", "100.0 ms"]]
        sequence = rows(page, "#sequence")
        assert sequence[0] == ["0.2000", "-25.0", "23:59:59.9250", "AG fault begins"]
        assert sequence[-1][2:] == ["00:00:00.0300", "off 52A first edge at 0.3010 s, 4.0 ms earlier"]
        assert page.locator("#chart .ytick").all_text_contents() == ["50P", "TRIP", "52A"]
        assert page.inner_text("#always-set") == "Set throughout: HEALTHY"


@pytest.mark.parametrize(("hz", "rotation"), [(60, "ABC"), (56, "ACB")])
def test_phasors_follow_the_cursor(report, hz, rotation):
    a = rect(1, 120 if rotation == "ABC" else -120)
    ia, ib, ic = (rect(*each) for each in FAULT)
    expected = {"IA": ia, "IB": ib, "VA": 3000, "3I0": ia + ib + ic}
    expected |= {"I1": (ia + a * ib + a * a * ic) / 3, "I2": (ia + a * a * ib + a * ic) / 3}
    with report(feeder(hz=hz, rotation=rotation), event()) as page:
        assert {label: phasor(page, label) for label in expected} == pytest.approx(expected, rel=0.005)
        move_cursor(page, 0.1)
        assert phasor(page, "IA") == pytest.approx(rect(300, -20), rel=0.005)
        page.select_option("#reference", "IB")
        assert phasor(page, "VA") == pytest.approx(rect(7200, 140), rel=0.005)
        move_cursor(page, 0.5)
        assert rows(page, "#values")[1][:3] == ["IA", "0.000 A", "–"]
        assert "IB has no angle here, so 0° is VA" in page.inner_text("#basis")


def test_a_click_places_the_cursor_and_a_drag_zooms(report):
    with report(feeder(), event()) as page:
        page.click("#zoom-all")
        box = plot_box(page)
        y = box["y"] + 20
        page.mouse.click(box["x"] + box["width"] / 4, y)
        assert float(page.input_value("#cursor")) == pytest.approx(0.15, abs=0.002)
        page.mouse.move(box["x"] + box["width"] / 2, y)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 3 / 4, y, steps=4)
        page.mouse.up()
        page.wait_for_selector("#window", state="hidden")
        assert time_span(page) == pytest.approx([0.3, 0.45], abs=0.002)
        page.click("#sequence .tripping")
        assert page.input_value("#cursor") == "0.2250"


def test_two_cursors_give_the_time_between_them(report):
    with report(feeder(), event()) as page:
        move_cursor(page, 0.25)
        assert page.inner_text("#between") == "50.00 ms, 3.00 cycles"  # the second starts at the inception
        assert page.inner_text("#set-now") == "Set at the cursor: 50P, TRIP, 52A"
        page.click("#sequence .tripping", modifiers=["Shift"])
        page.press("#slider", "ArrowRight")
        assert page.inner_text("#between") == f"{25 + 1000 / RATE:.2f} ms, 1.51 cycles"
        page.click("#zoom-all")
        box = plot_box(page)
        page.mouse.move(box["x"] + box["width"] * 0.225 / 0.6, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 0.1 / 0.6, box["y"] + 50, steps=3)
        page.mouse.up()
        assert float(page.input_value("#second")) == pytest.approx(0.1, abs=0.002)
        assert page.input_value("#cursor") == "0.2502"
        assert time_span(page) == pytest.approx([0, 0.6], abs=0.001)


def test_users_text_stays_text(report):
    text = "<u>Я</u>&amp;</script><img src=x>{{7*7}}"
    settings = f'\nname = "{text}"\n</pre><!--'
    changes = [{"t_s": 0.21, "bit": text, "state": True}]
    named = event(
        name=text, cause=text, group=text, source=text, targets=[text], warnings=[text], changes=changes
    )
    with report(feeder(name=text, label=text, bit="<b>x</b>"), named, settings) as page:
        assert page.locator("img, u").count() == 0
        for place in ("h1", "#warnings", ".target", "#sequence", "#values", "#dials", "#reference"):
            assert text in page.text_content(place), place
        assert page.text_content("#keys").count(text) == 2
        assert page.locator("#chart .ytick").first.text_content() == "<b>x</b>"
        assert page.text_content("#settings") == settings


def test_a_minute_is_drawn_with_few_points_and_loses_no_peak(report):
    trace = feeder(seconds=60)
    trace.currents[0].samples[1, 200_001] = -9000
    trace.bits["CHATTER"] = np.arange(60 * RATE) % 40 < 20
    changes = [{"t_s": k / 240, "bit": "CHATTER", "state": k % 2 == 0} for k in range(1, 14400)]
    with report(trace, event(changes=changes)) as page:
        page.click("#zoom-all")
        assert page.evaluate("Math.max(...chart.data.map((trace) => trace.x.length))") <= 3000
        assert page.evaluate("Math.min(...chart.data[1].y)") == -9000
        assert f"{14399 + 2 - 2000} later changes are left out" in page.content()
        move_cursor(page, 59.9)
        assert phasor(page, "VB") == pytest.approx(rect(7200, -120), rel=0.001)


def test_a_trigger_with_missing_data_on_a_narrow_screen(report):
    trace = feeder()
    trace.currents[0].samples[:, 1000:1100] = np.nan
    quiet = event(tripped=False, trip_s=None, faults=[], changes=[], targets=[], clock_synchronised=False)
    with report(Trace(60, "ABC", trace.currents, [], {}), quiet, width=380) as page:
        assert page.inner_text("#verdict") == "NO TRIP"
        assert "clock not synchronised" in page.inner_text("#time")
        assert rows(page, "#values")[1] == ["IA", "no data", "–", "no data"]
        plot = plot_box(page)
        assert page.locator("#chart .xtick").first.bounding_box()["y"] >= plot["y"] + plot["height"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_later_trip_is_not_timed_from_a_fault_that_had_gone(tmp_path):
    write_report(tmp_path / "event.html", feeder(), event(trip_s=0.55, time=None), "")
    page = (tmp_path / "event.html").read_text(encoding="utf-8")
    assert "at 0.5500 s" in page
    assert "Inception to trip" not in page
    assert "Time unknown" in page
    assert [path.name for path in tmp_path.iterdir()] == ["event.html"]


def test_plotly_is_not_imported():
    code = "import sys, ied.records.report as r; r._plotly_script(); sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
