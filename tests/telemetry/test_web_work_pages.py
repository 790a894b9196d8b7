"""The Settings and Test pages in a browser."""

import re

import pytest

from browser import chromium
from dashboard import PASSWORD, running
from workbench import MARKUP, PLAN, SETTINGS, apply, deeds, in_force, line_of, set_test_mode


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def shared(browser, tmp_path_factory):
    with running(tmp_path_factory.mktemp("work"), SETTINGS) as site:
        yield site, in_force(site)["text"]


@pytest.fixture
def site(shared):
    site, text = shared
    yield site
    set_test_mode(site, "off")
    if in_force(site)["text"] != text:
        assert apply(site, text).status == 200


def press(page, name, confirm=None):
    page.set_default_timeout(120_000)
    page.get_by_role("button", name=name).click()
    if confirm:
        page.get_by_role("dialog").get_by_role("button", name=confirm).click()


def see(page, text):
    found = page.locator("main").get_by_text(text).first
    found.wait_for(timeout=120_000)
    return found.inner_text()


def edit(page, old, new):
    box = page.get_by_label("Settings text")
    assert old in box.input_value()
    box.fill(box.input_value().replace(old, new))
    return box


def inject(page, current):
    page.get_by_role("link", name="Test", exact=True).click()
    press(page, "Enter test mode")
    assert "does not protect" in page.get_by_role("dialog").inner_text()
    page.get_by_role("dialog").get_by_role("button", name="Enter test mode").click()
    page.get_by_label("Current", exact=True).fill(current)
    press(page, "Inject fault")


def test_inject_see_the_trip_open_the_event_change_a_setting_and_roll_back(browser, site):
    original = in_force(site)["text"]
    with site.page(browser, "/", user="engineer") as page:
        inject(page, "4 kA pri")
        # The element's delay, and up to a cycle and a half to pick up.
        assert 100 < float(re.search(r"([\d.]+) ms", see(page, "AG fault: Tripped"))[1]) < 130
        page.get_by_role("region", name="The relay now").get_by_text("50P", exact=True).wait_for()
        press(page, "Leave test mode")
        see(page, "The relay is in service")
        page.get_by_role("link", name="Open event").click()
        page.locator("main .ready").wait_for()
        assert page.url.endswith(f"/events#{site.relay.events()[-1]['id']}")
        see(page, re.compile("4,?00[0-9] A|399[0-9] A|4.00 kA"))

        page.get_by_role("link", name="Settings").click()
        edit(page, "3 kA", "5 kA")
        press(page, "Apply")
        dialog = page.get_by_role("dialog")
        assert (
            '"3 kA pri"' in dialog.locator("del").inner_text()
            and "5 kA" in dialog.locator("ins").inner_text()
        )
        dialog.get_by_label("Note").fill(MARKUP)
        dialog.get_by_role("button", name="Apply").click()
        see(page, "engineer, by web from 127.0.0.1")
        assert page.get_by_role("cell", name=MARKUP).count() == 1 and page.locator("main img").count() == 0
        assert site.relay.settings.read_text() == original.replace("3 kA", "5 kA")

        inject(page, "4 kA pri")
        see(page, "AG fault: No trip.")
        press(page, "Leave test mode")
        see(page, "The relay is in service")

        page.get_by_role("link", name="Settings").click()
        number = site.get("/api/settings/revisions").json["revisions"][-2]["id"]
        press(page, f"Compare revision {number}")
        assert "5 kA" in page.get_by_role("region", name="History").locator("ins").inner_text()
        press(page, f"Roll back to revision {number}", "Roll back")
        see(page, "The old settings are in force again")
        assert page.get_by_label("Settings text").input_value() == site.relay.settings.read_text() == original


def test_edits_outlast_a_refusal_a_reload_a_lost_session_and_another_engineer(browser, site):
    original = in_force(site)["text"]
    with site.page(browser, "/settings", user="engineer", width=390) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        box = edit(page, '"3 kA pri"', f'"{MARKUP}"')
        press(page, "Apply")
        press(page, f"Line {line_of(original, '3 kA')}")
        assert box.evaluate("b => b.value.slice(b.selectionStart, b.selectionEnd)") == f'pickup = "{MARKUP}"'
        assert page.locator("main img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        edit(page, f'"{MARKUP}"', '"2 kA pri"')
        page.reload()

        press(page, "Apply")
        page.get_by_role("dialog").wait_for()
        page.context.clear_cookies()
        page.get_by_role("dialog").get_by_role("button", name="Apply").click()
        see(page, "Your edits are kept")
        press(page, "Log in")
        page.get_by_label("User").fill("engineer")
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")

        press(page, "Apply")
        page.get_by_role("dialog").wait_for()
        assert apply(site, original.replace("10 cyc", "12 cyc")).status == 200
        page.get_by_role("dialog").get_by_role("button", name="Apply").click()
        press(page, "Merge with my edits")
        press(page, "Apply", "Apply")
        see(page, "The new settings are in force")
    assert in_force(site)["text"] == original.replace("10 cyc", "12 cyc").replace("3 kA", "2 kA")


@pytest.mark.parametrize(
    ("mine", "theirs", "merged"),
    [
        ("a B c d", "a b C d", "a B C d"),
        ("b c d", "a b c d e", "b c d e"),
        ("a X c d", "a X c D", "a X c D"),
        ("a X c d", "a Y c d", "a < X = Y > c d"),
        ("a d", "a b Y d", "a < = b Y > d"),
        ("a b X c d", "a b Y c d", "a b < X = Y > c d"),
    ],
)
def test_a_merge_keeps_both_changes_or_marks_the_clash(browser, shared, mine, theirs, merged):
    with shared[0].page(browser, "/static/difference.js") as page:
        script = "async texts => (await import('/static/difference.js')).merge(...texts)"
        found = page.evaluate(script, [text.replace(" ", "\n") for text in ("a b c d", mine, theirs)])
    assert [line[0] for line in found["text"].split("\n")] == merged.split()
    assert found["clashes"] == merged.count("<")


@pytest.mark.parametrize("user", ["viewer", "operator"])
def test_others_can_look_and_are_refused_and_logged(browser, site, user):
    with site.page(browser, "/settings", user=user) as page:
        see(page, "Log in as an engineer")
        box = page.get_by_label("Settings text")
        assert box.input_value() == in_force(site)["text"] and not box.is_editable()
        page.get_by_role("link", name="Test", exact=True).click()
        see(page, "The relay is in service")
        assert page.locator("main button:enabled").count() == 0
        for name in "Run commissioning", "Enter test mode":
            page.get_by_role("button", name=name).evaluate("b => { b.disabled = false; b.click(); }")
            if name == "Enter test mode":
                page.get_by_role("dialog").get_by_role("button", name=name).click()
            card = page.get_by_role("region", name="Test mode" if "test" in name else "Commissioning")
            card.get_by_text("This needs the").wait_for()
            assert (site.refusals()[-1]["user"], site.refusals()[-1]["origin"]) == (user, "127.0.0.1")
    assert site.relay.status()["protecting"]


def test_a_plans_error_leads_to_its_line_and_its_names_stay_text(browser, site):
    set_test_mode(site, "on")
    with site.page(browser, "/test", user="engineer", width=390) as page:
        page.get_by_label("Plan text").fill(PLAN.format(name="x", lasts="soon"))
        press(page, "Inject plan")
        press(page, "Line 3")
        page.get_by_label("Plan text").fill(PLAN.format(name=f'"{MARKUP}"', lasts="100 ms"))
        press(page, "Inject plan")
        see(page, "1 of 2 passed")
        first = page.locator(".results tbody tr").first.inner_text()
        assert "FAILED" in first and MARKUP in first and page.locator("main img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_commissioning_runs_in_service_and_a_stopped_run_leaves_the_last_report(browser, site):
    with site.page(browser, "/test", user="engineer") as page:
        press(page, "Run commissioning")
        see(page, "Commissioning: done")
        count = page.locator(".results tbody tr").count()
        assert count > 10 and see(page, re.compile(r"of \d+ passed")) == f"{count} of {count} passed"
        assert site.relay.status()["protecting"] and deeds(site)[-1][2].startswith("commission ")
        with page.context.expect_page() as opened:
            page.get_by_role("link", name="Open the report").click()
        report = opened.value
        report.wait_for_load_state(timeout=120_000)
        assert "commissioning" in report.title() and report.evaluate("origin") == "null"
        assert report.locator("img").count() == 0
    before = site.get("/api/test/report", user="engineer").body
    for what in "commission", "stop":
        assert site.post(f"/api/test/{what}", {}, user="engineer").status == 200
    assert site.get("/api/test/report", user="engineer").body == before
