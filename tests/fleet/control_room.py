"""`ied fleet` as a process, and relays that exist only as messages."""

import base64
import contextlib
import hashlib
import json
import signal
import subprocess
import urllib.error
import urllib.request
from datetime import UTC, datetime
from urllib.parse import urlencode

from prometheus_client.parser import text_string_to_metric_families

from ied.telemetry.mqtt import topics
from live import IED, free_port, until


class FleetProcess:
    """Use it in a `with`. `source` is a URL, or a fleet file that listens on `port`."""

    def __init__(self, folder, source, port=None, tls=None):
        self.folder, self.port, self.process = folder, port or free_port(), None
        self.arguments = [str(source)] + ["--listen", str(self.port)] * isinstance(source, str)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.port}"
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
        self._opener = urllib.request.build_opener(*handlers)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "fleet.log").open("a") as log:
            self.process = subprocess.Popen([*IED, "fleet", *self.arguments], cwd=self.folder, stderr=log)
        until(lambda: self.process.poll() is not None or self._answers(), 60)
        assert self.process.poll() is None, self.log

    def _answers(self):
        with contextlib.suppress(OSError):
            return self.fetch("/api/session")

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    @property
    def log(self):
        return (self.folder / "fleet.log").read_text()

    def fetch(self, path, method="GET", **headers):
        """The status, the body and the headers."""
        request = urllib.request.Request(self.url + path, headers=headers, method=method)
        try:
            answer = self._opener.open(request, timeout=120)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            return answer.status, answer.read(), answer.headers

    def get(self, path, **headers):
        status, body, _ = self.fetch(path, **headers)
        assert status == 200, body
        return json.loads(body)

    def connected(self):
        until(lambda: self.get("/api/fleet")["broker"]["connected"], 60)
        return self

    def health(self):
        return {relay["name"]: relay["health"] for relay in self.get("/api/fleet")["relays"]}

    def events(self, **query):
        return self.get(f"/api/events?{urlencode(query)}")["events"]

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.fetch("/metrics")[1].decode())
        samples = [s for family in families for s in family.samples if s.name == name]
        return sum(s.value for s in samples if labels.items() <= s.labels.items())


def now():
    return datetime.now(UTC).isoformat(timespec="microseconds")


def status(**changes):
    healthy = {"online": True, "time": now(), "clock_synchronised": True, "test": False, "period_s": 600}
    return healthy | {"protecting": True, "alarms": [], "targets": [], "lockouts": []} | changes


def event(number, time=None, **changes):
    fault = {"inception_s": 0.1, "type": "AG", "current_a": [3000, 200, 200], "clearing_time_s": 0.08}
    trip = {"tripped": True, "cause": "trip", "trigger_s": 0.11, "trip_s": 0.11, "targets": ["50P"]}
    stamp = {"id": number, "time": time or now(), "clock_synchronised": True, "test": False}
    return stamp | trip | {"faults": [fault]} | changes


def comtrade_files(samples=8):
    """One channel, whose FLOAT32 rows take 12 bytes."""
    stamp = "01/01/2030,00:00:00.000000"
    lines = ["Bay,ied,2013", "1,1A,0D", "1,IA,A,,A,1,0,0,-1,1,1,1,P", "50", "1", f"4000,{samples}"]
    config = "\r\n".join([*lines, stamp, stamp, "FLOAT32", "1", "0,0", "0,0", ""])
    rows = b"".join((n + 1).to_bytes(4, "little") + bytes(8) for n in range(samples))
    return {"cfg": config.encode(), "dat": rows, "hdr": b"{}"}


def reply(request, events, files):
    """As docs/mqtt.md says that a relay answers."""
    answer = {"id": request["id"], "ok": True}
    if "after" in request:
        return answer | {"events": [each for each in events if each["id"] > request["after"]][:20]}
    found = next((each for each in events if each["id"] == request["event"]), None)
    if not found:
        return answer | {"ok": False, "error": "it is not stored"}
    content, offset = files[request["file"]], request["offset"]
    whole = {"time": found["time"], "size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    return answer | request | whole | {"data": base64.b64encode(content[offset : offset + 65536]).decode()}


class MockRelay:
    """It answers requests. `tamper` may change each reply."""

    def __init__(self, broker, name, files=None, tamper=lambda answer: answer):
        self.name, self.events, self.files, self.tamper = name, [], files or comtrade_files(), tamper
        self.client = broker.client(topics.topic(name, "request"))
        self.client.paho.on_message = self._answer

    def _answer(self, paho, _, message):
        request = json.loads(message.payload)
        answer = self.tamper(reply(request, self.events, self.files))
        paho.publish(topics.topic(self.name, f"reply/{request['id']}"), json.dumps(answer), qos=1)

    def say(self, **changes):
        last = self.events and {key: self.events[-1][key] for key in ("id", "time")}
        message = status(last_event=last or None, **changes)
        self.client.publish(topics.topic(self.name, "status"), message, retain=True)

    def record(self, publish=True, **changes):
        self.events.append(event(len(self.events) + 1, **changes))
        if publish:
            self.client.publish(topics.topic(self.name, "events"), self.events[-1])
        return self.events[-1]
