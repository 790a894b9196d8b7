"""A live relay's web server, for a program and for a browser.

    site = start_dashboard(relay, SETTINGS)           # users viewer, operator and engineer
    site.get("/api/live").json
    site.post("/api/control/reset", {}, user="operator").status
    with chromium() as browser, site.page(browser, "/events", user="engineer") as page: ...

A module that shares one relay uses `with running(tmp_path_factory.mktemp("web"), SETTINGS) as site`.
"""

import base64
import contextlib
import http.client
import json
import os
from dataclasses import dataclass

import pytest

from ied.telemetry.roles import ROLES
from ied.telemetry.users import Users
from live import LiveRelay, free_port, until

PASSWORD = "correct horse battery"


def basic(user, password=PASSWORD):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Dashboard:
    def __init__(self, relay, port, tls=None):
        self.relay, self.port, self.tls = relay, port, tls
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{port}"

    def connect(self):
        if self.tls:
            return http.client.HTTPSConnection("127.0.0.1", self.port, timeout=60, context=self.tls)
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)

    def request(self, method, path, body=None, user=None, headers=None):
        """A dict goes as JSON, and anything else as it is."""
        sent = basic(user) if user else {}
        if isinstance(body, dict):
            body, sent["Content-Type"] = json.dumps(body), "application/json"
        with contextlib.closing(self.connect()) as connection:
            connection.request(method, path, body, sent | (headers or {}))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.request("POST", path, body, **options)

    def is_up(self):
        with contextlib.suppress(OSError):
            return self.get("/api/session").status == 200
        return False

    def refusals(self):
        path = self.relay.folder / "state" / "refused.jsonl"
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    @contextlib.contextmanager
    def page(self, browser, path="/", user=None, width=1400, height=1000, **options):
        """Fails on a script's error, a breach of the CSP, or a request to anywhere else."""
        problems = []

        def logged(message):
            # Chromium logs each refusal and each lost connection, which tests bring about.
            if message.type == "error" and not message.text.startswith("Failed to load resource"):
                problems.append(message.text)

        def asked(request):
            if not request.url.removeprefix("blob:").startswith(self.url + "/"):
                problems.append(f"request for {request.url}")

        with browser.new_context(viewport={"width": width, "height": height}, **options) as context:
            if user:
                login = {"user": user, "password": PASSWORD}
                assert context.request.post(self.url + "/api/login", data=login).ok
            page = context.new_page()
            page.on("console", logged)
            page.on("request", asked)
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.goto(self.url + path)
            yield page
        assert not problems, problems


def start_dashboard(relay, settings=None, source='type = "testset"', web="", users=ROLES, tls=None):
    """`source` and `web` are keys of those sections. Each user is named for their role."""
    if settings is not None:
        relay.write_settings(settings)
    (relay.folder / "state").mkdir(exist_ok=True)
    for role in users:
        Users(relay.folder / "state").add(role, role, PASSWORD)
    site = Dashboard(relay, free_port(), tls)
    relay.run(f'{source}\n[web]\nlisten = "127.0.0.1:{site.port}"\n{web}\n')
    try:
        until(site.is_up, 60)
    except AssertionError:
        pytest.fail(f"the server did not start: {relay.status()['alarms']}\n{relay.log}")
    return site


@contextlib.contextmanager
def running(folder, settings=None, **options):
    if not os.access("/dev/shm", os.W_OK):
        pytest.skip("the service needs a writable /dev/shm")
    with contextlib.closing(LiveRelay(folder)) as relay:
        yield start_dashboard(relay, settings, **options)


MARKUP = '<img src=x> "A" \\ & <b>B</b>'
FEEDER = f"""\
format = 1
name = '{MARKUP}'
system.frequency = "50 Hz"
currents.feeder = {{ channels = ["IA", "IB", '<i>"C"</i>'], ratio = "600:5" }}
voltages.bus = {{ channels = ["VA", "VB", "VC"], ratio = "13800:120" }}
inputs.52A = {{}}
elements.50P = {{ type = "overcurrent", measure = "phase", pickup = "2 kA pri" }}
elements.CB = {{ type = "breaker", trip = "TRIP", closed = "52A", remote = "TRUE" }}
logic.TRIP = "50P"
outputs = {{ TRIP_COIL = "CB", CLOSE_COIL = "CB.close" }}
groups.low.elements.50P.pickup = "100 A pri"
"""
_LOAD = """\
format = 1
settings = "relay.toml"
[tests.load]
breakers.CB = { trip = "OUT.TRIP_COIL", close = "OUT.CLOSE_COIL", a_contact = "52A" }
prefault = { lasts = "1 s", currents = "200 A pri @ -30 deg", voltages = "8 kV pri @ 0 deg" }
states.load.lasts = "1 s"
expect = ["TRIP never rises"]
"""


def loaded_feeder(folder, **options):
    """200 A at -30 deg and 8 kV to ground, behind a breaker that obeys. In group `low` that is a fault."""
    (folder / "relay.toml").write_text(FEEDER)
    (folder / "plan.toml").write_text(_LOAD)
    return running(folder, source='type = "testset"\nplan = "plan.toml"', **options)
