"""The fleet's page in a browser, fed by Mosquitto."""

import signal
import zipfile
from contextlib import contextmanager
from pathlib import Path

import comtrade
import numpy as np
import pytest

from broker import Broker
from browser import chromium
from fleet.control_room import FleetProcess, MockRelay, event, status
from ied.service.control import ask
from ied.telemetry.mqtt.topics import topic
from ied.telemetry.users import Users
from live import fault, until

MARKUP = "<img src=x onerror=window.hit=1></script>/../#"
SETTINGS = """
    [elements.50P]
    type = "overcurrent"
    pickup = "1200 A pri"
    [logic]
    TRIP = "50P"
    """


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def fleet(tmp_path, broker):
    with FleetProcess(tmp_path, broker.url) as running:
        yield running.connected()


@contextmanager
def watching(browser, fleet, width=1400):
    """Fails on a script's error, on markup that ran, and on a request to anywhere else."""
    problems = []
    with browser.new_context(viewport={"width": width, "height": 900}) as context:
        context.set_default_timeout(60_000)
        context.on("weberror", lambda error: problems.append(str(error.error)))
        context.on("request", lambda r: r.url.startswith((fleet.url, "data:")) or problems.append(r.url))
        page = context.new_page()
        page.goto(fleet.url)
        yield page
        for each in context.pages:
            assert each.evaluate("window.hit") is None
            assert each.locator("img").count() == 0
    assert not problems


def names(page, count, of="#relay-list"):
    until(lambda: page.locator(f"{of} li").count() == count)
    return page.locator(f"{of} .name").all_inner_texts()


def test_a_real_trip_appears_with_its_record_and_the_history_outlasts_a_kill(relay, broker, fleet, browser):
    relay.write_settings(SETTINGS)
    relay.settings.write_text(f"name = '{MARKUP}'\n{relay.settings.read_text()}")
    with watching(browser, fleet) as page:
        relay.start(shot=fault(2, 0.3, 0.4), source=f'[mqtt]\nurl = "{broker.url}"')
        row = page.locator("#event-list li", has_text="TRIP 50P")
        with page.expect_download() as download:
            row.get_by_role("link", name="COMTRADE").click()
        assert "AG 3.000 kA" in row.inner_text()
        assert names(page, 1) == names(page, 1, "#event-list") == [MARKUP]

        original, unpacked = Path(relay.events()[0]["record"]), relay.folder / "unpacked"
        with zipfile.ZipFile(download.value.path()) as archive:
            archive.extractall(unpacked)
        assert {path.suffix: path.read_bytes() for path in unpacked.iterdir()} == {
            ending: original.with_suffix(ending).read_bytes() for ending in (".cfg", ".dat", ".hdr")
        }
        peak = np.nanmax(comtrade.load(str(unpacked / original.name)).analog[0])
        assert peak == pytest.approx(3000 * 2**0.5, rel=0.05)

        with page.expect_popup() as popup:
            row.get_by_role("link", name="View").click()
        report = popup.value
        report.locator("#chart .scatterlayer path").first.wait_for(state="attached")
        assert report.locator("h1").inner_text() == MARKUP
        assert "3000 A" in report.locator("#summary").inner_text()
        assert "on TRIP" in " ".join(report.locator("#sequence").inner_text().split())
        assert report.evaluate("origin") == "null"
        report.close()
        is_the_relays_own = (
            fleet.fetch("/api/events/1/report")[1] == original.with_suffix(".html").read_bytes()
        )
        assert is_the_relays_own  # apart, as pytest would take minutes over the difference

        fleet.stop(signal.SIGKILL)
        page.locator("#lost", has_text="STALE DATA").wait_for()
        assert page.locator("#relay-list li").get_attribute("data-health") == "unknown"
        ask(relay.device, "trigger")
        until(lambda: len(relay.events()) == 2)
        assert relay.stop() == 0
        fleet.start()
        page.locator("#relay-list li", has_text="It was stopped").wait_for()
        page.locator("#lost").wait_for(state="hidden")
        assert row.get_by_role("link", name="View").is_visible()

        relay.start(source=f'start_after = "1 h"\n[mqtt]\nurl = "{broker.url}"')
        page.locator("#event-list li", has_text="operator's trigger").get_by_text("COMTRADE").wait_for()
        assert [each["id"] for each in fleet.events()] == [2, 1]
    assert sorted(path.name for path in (fleet.folder / "fleet-state/records").iterdir()) == [
        "1.zip",
        "2.zip",
    ]


def test_the_page_ranks_marks_and_searches_and_says_when_the_broker_is_lost(broker, fleet, browser):
    client = broker.client("none")
    for name, message in {
        "Bay 10": status(),
        "Bay 9": status(),
        "Alarmed": status(alarms=[f"trip_circuit: {MARKUP}"], targets=[MARKUP]),
        "Stalled": status(protecting=False),
        "Gone": {"online": False, "reason": MARKUP},
    }.items():
        client.publish(topic(name, "status"), message, retain=True)
    for name, message in [
        ("Bay 9", event(1, "2030-01-01T12:00:02+00:00", test=True)),
        ("Bay 10", event(1, "2030-01-01T13:00:01+01:00", clock_synchronised=False)),
        ("Alarmed", event(1, "2030-01-01T12:00:03+00:00", tripped=False, cause=MARKUP)),
    ]:
        client.publish(topic(name, "events"), message)
    with watching(browser, fleet) as page:
        assert names(page, 5) == ["Stalled", "Gone", "Alarmed", "Bay 9", "Bay 10"]
        assert page.locator("#relay-list").inner_text().count(MARKUP) == 3
        assert names(page, 3, "#event-list") == ["Alarmed", "Bay 9", "Bay 10"]
        rows = page.locator("#event-list li").all_inner_texts()
        marks = [[word in row for row in rows] for word in (MARKUP, "TEST", "not synchronised")]
        assert marks == np.eye(3, dtype=bool).tolist()
        assert "2030-01-01 12:00:01.000 UTC" in rows[2]

        page.get_by_label("By arrival").check()
        until(lambda: names(page, 3, "#event-list") == ["Alarmed", "Bay 10", "Bay 9"])
        page.get_by_label("By arrival").uncheck()
        page.get_by_label("Trips only").check()
        assert names(page, 1, "#event-list") == ["Bay 10"]
        page.get_by_label("Trips only").uncheck()
        page.get_by_label("Search").fill("TRIP_CIRCUIT")
        assert names(page, 1) == ["Alarmed"]
        page.get_by_label("Search").fill("bay")
        assert names(page, 2) == names(page, 2, "#event-list") == ["Bay 9", "Bay 10"]
        page.locator("#relay-list").get_by_text("Bay 9").click()
        assert names(page, 1) == names(page, 1, "#event-list") == ["Bay 9"]
        page.get_by_label("Search").fill("")
        page.locator("#counts [data-health=offline]").click()
        assert names(page, 1) == ["Gone"]
        page.locator("#counts [data-health=offline]").click()

        broker.stop()
        page.locator("#lost", has_text="NO BROKER").wait_for()
        assert page.locator("#relay-list [data-health=unknown]").count() == 5
        broker.start()
        page.locator("#lost").wait_for(state="hidden")
        page.locator("#relay-list [data-health=not_protecting]").wait_for()


def test_a_phone_logs_in_and_pages_through_the_events(tmp_path, broker, browser):
    Users(tmp_path / "fleet-state").add("desk", "viewer", "a long pass phrase")
    fleet = FleetProcess(tmp_path, tmp_path / "fleet.toml")
    web = f'[web]\nlisten = "{fleet.port}"\nlogin_to_read = true'
    (tmp_path / "fleet.toml").write_text(f'format = 1\n[mqtt]\nurl = "{broker.url}"\n{web}')
    bay = MockRelay(broker, "W" * 200)
    for _ in range(105):
        bay.record(publish=False)
    bay.say()
    with fleet, watching(browser, fleet, 390) as page:
        page.get_by_label("User").fill("desk")
        page.get_by_label("Password").fill("a long pass phrase")
        page.get_by_role("button", name="Log in").click()
        assert names(page, 1) == [bay.name]
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.get_by_role("link", name="Events").click()
        page.locator(f"time[datetime='{bay.events[-1]['time']}']").wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.get_by_role("button", name="Older").click()
        names(page, 5, "#event-list")
        shown = page.locator("time").evaluate_all("all => all.map((each) => each.dateTime)")
        assert shown == [each["time"] for each in bay.events[4::-1]]
        page.get_by_role("button", name="Log out").click()
        page.locator("main").wait_for(state="hidden")
