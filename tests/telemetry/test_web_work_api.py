"""The API of the Settings and Test pages, on a live relay."""

import os
import time
from pathlib import Path

import pytest

from dashboard import running
from live import free_port, until
from workbench import PLAN, SETTINGS, apply, deeds, in_force, line_of, set_test_mode

FAULT = {"type": "AG", "current": "4 kA pri"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    web = '[modbus]\nlisten = "127.0.0.1:{}"\ndiscrete = {{ 1000 = "SPARE" }}'
    folder = tmp_path_factory.mktemp("work")
    (folder / "idle.toml").write_text(PLAN.format(name="idle", lasts="1 s") + 'breakers.bus.trip = "BF"')
    source = 'type = "testset"\nplan = "idle.toml"'
    with running(folder, SETTINGS, source=source, web=web.format(free_port())) as site:
        yield site


@pytest.fixture
def testing(site):
    set_test_mode(site, "on")
    yield
    set_test_mode(site, "off")


def post(site, what, body=None):
    return site.post(f"/api/{what}", body or {}, user="engineer")


def outcome(site):
    def ended():
        time.sleep(0.2)
        answer = site.get("/api/test/job", user="engineer").json
        return answer["job"]["state"] != "running" and answer

    return until(ended, 300)


def children(site):
    side = site.relay.status()["side_pid"]
    stats = (_read(path) for path in Path("/proc").glob("[0-9]*/stat"))
    return [
        int(stat.split()[0]) for stat in stats if stat and int(stat.rpartition(")")[2].split()[1]) == side
    ]


def _read(path):
    try:
        return path.read_text()
    except OSError:
        return ""


@pytest.mark.parametrize("user", [None, "viewer", "operator"])
def test_only_an_engineer_may_and_each_attempt_is_logged(site, user):
    before = in_force(site)
    change = {"text": before["text"] + "#", "base": before["fingerprint"]}
    bodies = {"settings/apply": change, "settings/check": {"text": ""}, "test/fault": FAULT}
    bodies |= {"test/plan": {"text": ""}, "test/commission": {}, "test/stop": {}}
    time.sleep(1)  # the log takes ten refusals a second
    for what, body in bodies.items():
        assert site.post(f"/api/{what}", body, user=user).status == (403 if user else 401)
        last = site.refusals()[-1]
        assert (last["user"], last["origin"], last["action"]) == (
            user or "",
            "127.0.0.1",
            f"POST /api/{what}",
        )
    assert site.get("/api/test/report", user=user).status in (401, 403) and in_force(site) == before


def test_a_new_ratio_is_known_to_need_a_restart_and_is_not_applied(site):
    text = in_force(site)["text"]
    changed = text.replace("600:5", "800:5")
    verdict = post(site, "settings/check", {"text": changed}).json
    assert not verdict["ok"] and not verdict["errors"]
    assert [each["line"] for each in verdict["restart"]] == [line_of(text, "[currents")]
    assert "needs a restart" in apply(site, changed).json["error"]
    assert "restart" in site.refusals()[-1]["reason"] and site.relay.settings.read_text() == text


def test_settings_that_the_device_file_would_not_fit_are_refused(site):
    reply = apply(site, in_force(site)["text"].replace("elements.BF", "elements.50BF"))
    assert reply.status == 400 and "device.toml" in reply.json["error"] and '"BF"' in reply.json["error"]


def test_a_point_that_modbus_would_lose_is_a_warning(site):
    verdict = post(site, "settings/check", {"text": in_force(site)["text"].replace("SPARE", "OTHER")}).json
    (warning,) = verdict["warnings"]
    assert verdict["ok"] and 'modbus.discrete.1000 = "SPARE"' in warning["message"]


def test_a_stale_base_an_oversized_text_and_a_missing_revision_are_refused(site):
    text = in_force(site)["text"]
    assert apply(site, text + "#", base="0" * 16).status == 409
    assert site.refusals()[-1]["action"].startswith("apply ")
    assert post(site, "settings/check", {"text": "#" * 1_000_001}).status == 400
    assert site.get("/api/settings/revisions/999").status == 404 and in_force(site)["text"] == text


def test_pasted_line_ends_and_spaces_make_no_difference(site):
    text = "\ufeff" + in_force(site)["text"].replace("\n", "\r\n").replace("3 kA", "3\xa0kA")
    assert post(site, "settings/check", {"text": text}).json == {
        "ok": True,
        "errors": [],
        "restart": [],
        "warnings": [],
    }


def test_a_relay_in_service_takes_no_injection(site):
    assert post(site, "test/fault", FAULT).status == 409
    assert "enter test mode" in site.refusals()[-1]["reason"]


def test_no_injection_from_here_while_the_contacts_are_free(site, testing):
    assert site.relay.control("test-mode", "on", "--outputs").returncode == 0
    until(lambda: not site.get("/api/live").json["status"]["test_mode"]["outputs_blocked"])
    assert "lets the contacts operate" in post(site, "test/fault", FAULT).json["error"]


def test_a_stuck_breaker_fails_ten_cycles_after_the_trip_and_no_contact_moves(site, testing):
    assert post(site, "test/fault", FAULT | {"stuck": True, "duration": "2 s"}).status == 200
    seen = until(lambda: (status := site.relay.status()) and "TRIP" in status["bits"] and status)
    assert seen["outputs"] == {"TRIP": False}
    (shot,) = (line["shot"] for line in outcome(site)["lines"])
    assert 0.1 < shot["trip_s"] < 0.13 and shot["operated"]["BF"] - shot["trip_s"] == pytest.approx(
        0.2, abs=0.003
    )
    user, origin, action = deeds(site)[-1]
    assert (user, origin) == ("engineer", "127.0.0.1") and "AG, current 4 kA pri" in action


def test_a_current_without_its_side_is_refused_by_name(site, testing):
    reply = post(site, "test/fault", FAULT | {"current": "5 A"})
    assert reply.status == 400 and reply.json["error"].startswith('current = "5 A": pri or sec')
    assert site.refusals()[-1]["reason"] == reply.json["error"]


def test_a_pasted_plan_names_no_file(site, testing):
    plan = PLAN.format(name="load", lasts="100 ms")
    reply = post(site, "test/plan", {"text": f'"netw\\u006frk" = "{site.relay.device}"\n{plan}'})
    assert reply.status == 400 and reply.json["error"].startswith("plan:1:")
    assert "cannot name a file" in reply.json["error"]
    assert post(site, "test/plan", {"text": f'settings = "absent.toml"\n{plan}'}).status == 200
    job = outcome(site)["job"]
    assert (job["state"], job["passed"], job["failed"]) == ("done", 1, 1)


def test_one_job_at_a_time_which_is_limited_and_can_be_stopped(site, testing):
    assert post(site, "test/plan", {"text": PLAN.format(name="long", lasts="600 s")}).status == 200
    until(lambda: site.relay.status()["test_mode"]["injecting"])
    (pid,) = children(site)
    side_nice = os.getpriority(os.PRIO_PROCESS, site.relay.status()["side_pid"])
    assert os.getpriority(os.PRIO_PROCESS, pid) == min(19, side_nice + 5)
    assert str(1 << 30) in Path(f"/proc/{pid}/limits").read_text()
    assert post(site, "test/commission").status == 409
    assert post(site, "test/stop").json["state"] == "stopped" and children(site) == []
    until(lambda: not site.relay.status()["test_mode"]["injecting"])
    assert deeds(site)[-1][2] == "stop plan"


def test_a_job_dies_with_the_side_process(site, testing):
    assert post(site, "test/plan", {"text": PLAN.format(name="long", lasts="600 s")}).status == 200
    until(lambda: site.relay.status()["test_mode"]["injecting"])
    (pid,) = children(site)
    site.relay.kill_side()
    until(lambda: _read(Path(f"/proc/{pid}/cmdline")) == "")
    until(site.is_up, 120)
    assert site.get("/api/test/job", user="engineer").json["job"] is None
