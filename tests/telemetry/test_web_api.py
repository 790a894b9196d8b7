"""The API and the metrics of a live relay."""

import contextlib
import json
import math
import re
from pathlib import Path

import jsonschema
import numpy as np
import openapi_spec_validator
import pytest
from prometheus_client.parser import text_string_to_metric_families

from dashboard import MARKUP, PASSWORD, basic, loaded_feeder, start_dashboard
from ied.records.comtrade import write_record
from ied.telemetry.users import Users
from ied.telemetry.web.dashboard import TABLES
from ied.telemetry.web.live import MOST_STREAMS_FROM_ONE
from live import fault, until

ROUTES = [route for table in TABLES for route in table.table]
GRAFANA = Path(__file__).parents[2] / "config" / "grafana.json"
WATTS = 3 * 8000 * 200 * math.cos(math.radians(30))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with loaded_feeder(tmp_path_factory.mktemp("api")) as site:
        site.relay.wait_for(1.5)
        yield site


def samples(site):
    families = text_string_to_metric_families(site.get("/metrics").body.decode())
    return [sample for family in families for sample in family.samples]


def metric(site, name, **labels):
    (value,) = (s.value for s in samples(site) if s.name == name and labels.items() <= s.labels.items())
    return value


def fresh(site):
    return until(lambda: (live := site.get("/api/live").json)["readings"]["IA"]["value"] and live)


def test_live_values_are_those_injected(site):
    live = fresh(site)
    assert live["readings"]["IA"] == {
        "value": pytest.approx(200, rel=1e-3),
        "unit": "A",
        "angle_deg": pytest.approx(-30, abs=0.1),
    }
    assert live["readings"]["P"]["value"] == pytest.approx(WATTS, rel=1e-3)
    assert (live["bits"]["TRIP"], live["bits"]["CB.closed"], live["status"]["name"]) == (False, True, MARKUP)
    assert {point["name"] for point in site.get("/api/points").json["points"]} == {
        *live["bits"],
        *live["readings"],
    }


def test_waveforms_and_trends_hold_the_load(site):
    wave = until(lambda: None not in (wave := site.get("/api/waveforms").json["channels"]["IA"]) and wave)
    assert np.sqrt(np.mean(np.square(wave))) == pytest.approx(200, rel=1e-3)
    path = "/api/trends?point=IA&point=VAB"
    series = until(lambda: (series := site.get(path).json["series"])["IA"][-1] and series)
    assert (series["IA"][-1], series["VAB"][-1]) == pytest.approx((200, 8000 * math.sqrt(3)), rel=1e-3)
    assert series["IA"][0] is None
    assert 'did you mean "VAB"' in site.get("/api/trends?point=vab").json["error"]


def test_streams_run_up_to_their_limit(site):
    with contextlib.ExitStack() as stack:

        def stream():
            connection = stack.enter_context(contextlib.closing(site.connect()))
            connection.request("GET", "/api/stream")
            return connection.getresponse()

        first, *others = (stream() for _ in range(MOST_STREAMS_FROM_ONE))
        assert {each.status for each in others} == {200}
        assert stream().status == 503
        one, _, two = (first.readline().removeprefix(b"data: ") for _ in range(3))
        assert json.loads(one)["sent_s"] < json.loads(two)["sent_s"]
        assert json.loads(two)["status"]["name"] == MARKUP
    assert any("streams" in entry["reason"] for entry in site.refusals())


def test_a_stream_ends_with_its_user(site):
    users = Users(site.relay.folder / "state")
    users.add("leaver", "viewer", PASSWORD)
    with contextlib.closing(site.connect()) as connection:
        connection.request("GET", "/api/stream", headers=basic("leaver"))
        stream = connection.getresponse()
        assert stream.readline().startswith(b"data: ")
        users.remove("leaver")
        until(lambda: not stream.readline())


@pytest.mark.parametrize(("user", "status"), [(None, 401), ("viewer", 403)])
def test_a_control_without_the_right_is_refused_and_logged(site, user, status):
    reply = site.post("/api/control/select", {"argument": "open CB"}, user=user)
    assert (reply.status, site.relay.status()["selected"]) == (status, {})
    entry = site.get("/api/audit", user="operator").json["entries"][-1]
    assert entry.items() >= {"done": False, "user": user or "", "via": "web", "origin": "127.0.0.1"}.items()
    assert "select" in entry["action"]
    assert "operator role" in entry["reason"]


def test_each_role_stops_where_it_should(site):
    assert site.post("/api/control/test-mode", {"argument": "on"}, user="operator").status == 403
    assert site.get("/api/audit", user="viewer").status == 403
    assert site.post("/api/control/apply", {}, user="engineer").status == 404
    assert site.post("/api/control/reset", {}, headers=basic("operator", "a wrong guess")).status == 401
    assert site.post("/api/control/reset", user="operator").status == 200


def test_a_breaker_needs_its_own_selection(site):
    def control(action, user="operator", **more):
        return site.post(f"/api/control/{action}", {"argument": "open CB", **more}, user=user)

    assert "select it first" in control("operate", token="0").json["error"]
    token = control("select").json["token"]
    assert control("operate", "engineer", token=token).status == 400
    assert control("cancel").status == 200
    assert control("operate", token=token).status == 400
    assert fresh(site)["bits"]["CB.closed"] is True


def test_openapi_is_valid_and_covers_every_route(site):
    description = site.get("/api/openapi.json").json
    openapi_spec_validator.validate(description)
    operations = [operation for path in description["paths"].values() for operation in path.values()]
    assert len(operations) == len(ROUTES)
    assert all(operation["summary"] for operation in operations)


def test_answers_fit_their_description(site):
    description = site.get("/api/openapi.json").json
    for route in (
        r for r in ROUTES if r.answer and r.method == "GET" and r.tag in ("Live", "Controls", "Server")
    ):
        schema = description["paths"][route.path]["get"]["responses"]["200"]["content"]["application/json"]
        answer = site.get(route.path + "?point=IA" * ("trends" in route.path), user="operator").json
        jsonschema.validate(answer, schema["schema"] | {"components": description["components"]})


def test_only_the_shell_and_the_login_are_open_to_all():
    shell = {"/", "/events", "/settings", "/test", "/static/{name}"}
    assert {r.path for r in ROUTES if not r.role} == shell | {"/api/session", "/api/login", "/api/logout"}


def test_metrics_carry_values_and_names_unchanged(site):
    until(lambda: metric(site, "ied_active_power_watts", relay=MARKUP) == pytest.approx(WATTS, rel=1e-3))
    until(lambda: metric(site, "ied_current_amperes", point='<i>"C"</i>') == pytest.approx(200, rel=1e-3))


def test_grafana_asks_for_metrics_that_exist_and_test_mode_hides_values(site):
    assert site.post("/api/control/test-mode", {"argument": "on"}, user="engineer").status == 200
    try:
        until(lambda: metric(site, "ied_test_mode") and metric(site, "ied_alarms") >= 1)
        found = until(
            lambda: (found := samples(site)) and any(s.name == "ied_alarm" for s in found) and found
        )
    finally:
        site.post("/api/control/test-mode", {"argument": "off"}, user="engineer")
    assert all(math.isnan(s.value) for s in found if s.name in ("ied_bit", "ied_voltage_volts"))
    board = json.loads(GRAFANA.read_text())
    for target in (target for panel in board["panels"] for target in panel["targets"]):
        ((name, selector),) = re.findall(r"(\w+)\{(.*?)\}", target["expr"])
        labels = dict(re.findall(r'(\w+)="(.*?)"', selector)) | {"relay": MARKUP}
        matches = [s for s in found if s.name == name and labels.items() <= s.labels.items()]
        assert matches, target
        assert set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"])) <= matches[0].labels.keys()
    name, label = re.findall(r"\w+", board["templating"]["list"][1]["query"])[1:]
    assert [s.labels[label] for s in found if s.name == name] == [MARKUP]
    until(lambda: not site.get("/api/live").json["test"])


def test_with_no_users_it_is_read_only_and_no_data_is_not_zero(relay):
    write_record(fault(0.3, 1, 1), relay.folder / "shot.cfg")
    site = start_dashboard(relay, '[logic]\nTRIP = "FALSE"', 'type = "replay"\nrecord = "shot.cfg"', users=())
    until(lambda: "data_missing" in site.get("/api/status").json["alarm_names"] and relay.wait_for(1.5))
    assert site.get("/api/live").json["readings"]["IA"]["value"] is None
    assert math.isnan(metric(site, "ied_current_amperes", point="IA"))
    assert set(site.get("/api/waveforms").json["channels"]["IA"]) == {None}
    reply = site.post("/api/control/reset", {})
    assert reply.status == 403
    assert "ied user add" in reply.json["error"]
