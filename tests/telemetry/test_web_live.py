"""The Live page in a real browser."""

import json
import os
import signal

import pytest

from browser import chromium
from dashboard import MARKUP, PASSWORD, loaded_feeder, start_dashboard
from ied.telemetry.users import Users
from live import until

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)
IA = '[data-point="IA"] .value'


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site(tmp_path_factory, browser):
    with loaded_feeder(tmp_path_factory.mktemp("live")) as site:
        yield site


def control(site, action, argument):
    assert site.post(f"/api/control/{action}", {"argument": argument}, user="engineer").status == 200


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def log_in(page, user, password=PASSWORD):
    page.get_by_label("User").fill(user)
    page.get_by_label("Password").fill(password)
    page.get_by_label("Password").press("Enter")


def expect_stale(page, why):
    expect(page.locator("#stale-banner")).to_contain_text(why)
    assert set(page.locator(".meters .value").all_inner_texts()) == {"—"}
    assert page.locator(".breaker .position").inner_text() == "UNKNOWN"
    assert (
        page.locator('.lamp:not([data-state="unknown"]), .waveforms path, .phasors [data-point]').count() == 0
    )
    assert page.get_by_role("button", name="Open CB").is_disabled()


def expect_live(page):
    expect(page.locator(IA)).to_have_text("200.0 A")
    expect(page.locator("#stale-banner")).to_be_hidden()


def test_it_shows_the_load_and_names_stay_text_on_a_phone(browser, site):
    with site.page(browser, width=390) as page:
        expect_live(page)
        expect(page.locator('.meters [data-point="IA"] .angle')).to_have_text("-30.0°")
        expect(page.locator('[data-point="VAB"] .value')).to_have_text("13.86 kV")
        expect(page.locator('[data-point="P"] .value')).to_have_text("4.157 MW")
        expect(page.locator(".waveforms path")).to_have_count(6)
        expect(page.locator(".trends path")).to_have_count(3)
        # A lagging current points below the axis, and the screen's y runs down.
        turn = page.evaluate("document.querySelector('.phasors [data-point=IA] g').getAttribute('transform')")
        assert float(turn.removeprefix("rotate(").removesuffix(")")) == pytest.approx(30, abs=0.1)
        assert page.locator("h1").text_content() == MARKUP
        expect(page.locator(".meters")).to_contain_text('<i>"C"</i>')
        assert page.locator("img, h1 b, i:not(:empty)").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        expect(page.get_by_role("button", name="Open CB")).to_be_disabled()


def test_an_operator_sees_a_trip_resets_it_and_works_the_breaker(browser, site):
    with site.page(browser) as page:
        position, target = page.locator(".position"), page.locator('.lamp[data-name="50P"]')
        press(page, "Log in")
        log_in(page, "operator", "a wrong guess")
        expect(page.locator("dialog")).to_contain_text("wrong")
        log_in(page, "operator")
        expect(position).to_have_text("CLOSED")
        expect(target).to_have_attribute("data-state", "off")

        control(site, "group", "low")
        expect(target).to_have_attribute("data-state", "on")
        expect(page.locator('.lamp[data-name="TRIP"]')).to_have_attribute("data-state", "on")
        expect(position).to_have_text("OPEN")
        control(site, "group", "1")
        press(page, "Reset targets")
        expect(target).to_have_attribute("data-state", "off")

        press(page, "Close CB")
        press(page, "Cancel")
        until(lambda: not site.relay.status()["selected"])
        assert "52A" not in site.relay.status()["bits"]
        for verb, state in (("close", "CLOSED"), ("open", "OPEN"), ("close", "CLOSED")):
            press(page, f"{verb.title()} CB")
            press(page, f"Confirm {verb}")
            expect(position).to_have_text(state)
    entries = site.get("/api/audit", user="operator").json["entries"]
    operated = [
        (entry["user"], entry["action"]) for entry in entries if entry["action"].startswith("operate")
    ]
    assert operated == [("operator", f"operate {verb} CB") for verb in ("close", "open", "close")]


def test_test_mode_is_shown_on_every_page(browser, site):
    control(site, "test-mode", "on")
    try:
        with site.page(browser) as page:
            for name in ("Events", "Settings", "Test", "Live"):
                page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).click()
                expect(page.locator("#test-banner")).to_contain_text("contacts are blocked")
                expect(page.locator("#test-banner")).to_be_visible()
            control(site, "test-mode", "off")
            expect(page.locator("#test-banner")).to_be_hidden()
    finally:
        site.post("/api/control/test-mode", {"argument": "off"}, user="engineer")


def test_stale_data_is_never_shown_as_live(browser, site):
    with site.page(browser, user="operator") as page:
        expect_live(page)
        press(page, "Open CB")
        expect(page.locator("dialog")).to_be_visible()
        side = site.relay.status()["side_pid"]
        os.kill(side, signal.SIGSTOP)  # the stream stays open, and silent
        try:
            expect_stale(page, "nothing arrives")
            expect(page.locator("dialog")).to_have_count(0)
        finally:
            os.kill(side, signal.SIGKILL)
        expect_live(page)
        expect(page.get_by_role("button", name="Log in")).to_be_visible()
        with site.relay.loop_stalled():
            expect_stale(page, "the relay has stalled")


def test_a_stream_that_lags_is_stale(browser, site):
    live = until(lambda: (live := site.get("/api/live").json)["fresh"] and live)
    with site.page(browser) as page:
        # A stand-in stream: steady messages, whose own clock stands still.
        message = json.dumps({"data": json.dumps(live | {"sent_s": 1})})
        page.add_init_script(f"""let opened = 0; window.EventSource = class {{
            timer = opened++ ? 0 : setInterval(() => this.onmessage({message}), 100);
            close() {{ clearInterval(this.timer); }} }}""")
        page.reload()
        expect(page.locator("#stale-banner")).to_contain_text("The last good data")


def test_other_wiring_a_reload_and_a_login_to_read(browser, relay):
    relay.settings.write_text("""format = 1
system.frequency = "60 Hz"
currents.high = { channels = ["A", "B", "C"], ratio = "200:1", neutral = { channel = "N", ratio = "50:1" } }
currents.low = { channels = ["LA", "LC"], ratio = "2000:5", connection = "two-CT" }
logic.TRIP = "FALSE"
""")
    site = start_dashboard(relay, web="login_to_read = true", users=["viewer"])
    with site.page(browser) as page:
        expect(page.locator("main")).to_be_hidden()
        log_in(page, "viewer")
        expect(page.locator('[data-point="LA"] .value')).to_have_text("0.00 A")
        expect(page.locator('[data-point="F"] .value')).to_have_text("—")
        expect(page.locator(".waveforms path")).to_have_count(4)
        page.locator(".waveforms").get_by_label("current set").select_option("low")
        expect(page.locator(".waveforms path")).to_have_count(2)
        assert (page.locator(".bay").count(), page.locator(".breaker").count()) == (2, 0)

        with relay.settings.open("a") as file:
            file.write('elements.CB = { type = "breaker", trip = "TRIP", currents = "low" }\n')
        assert relay.control("reload").returncode == 0
        expect(page.locator(".position")).to_have_text("UNKNOWN")

        Users(relay.folder / "state").remove("viewer")
        expect(page.locator("main")).to_be_hidden()
