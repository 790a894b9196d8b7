"""A relay for the tests of the Settings and Test pages."""

import json

from live import until

MARKUP = "<img src=x onerror=alert(1)>"
SETTINGS = f"""
# {MARKUP}
[inputs]
52A = {{}}
[elements.50P]
type = "overcurrent"
measure = "phase"
pickup = "3 kA pri"
delay = "100 ms"
[elements.BF]
type = "breaker_failure"
initiate = "TRIP"
pickup = "0.1 pu"
delay = "10 cyc"
[logic]
TRIP = "50P"
SPARE = "FALSE"
"""
PLAN = """format = 1
[tests.{name}]
states.load = {{ lasts = "{lasts}", currents = "1 A sec", voltages = "100 %" }}
expect = ["nothing trips", "50P rises"]
"""


def in_force(site):
    return site.get("/api/settings").json


def apply(site, text, note="", base=None):
    change = {"text": text, "base": base or in_force(site)["fingerprint"], "note": note}
    return site.post("/api/settings/apply", change, user="engineer")


def set_test_mode(site, word):
    assert site.post("/api/control/test-mode", {"argument": word}, user="engineer").status == 200
    until(lambda: bool(site.get("/api/live").json["status"]["test_mode"]) == (word == "on"))


def deeds(site):
    lines = (site.relay.folder / "state" / "audit.jsonl").read_text().splitlines()
    return [(each["user"], each["origin"], each["action"]) for each in map(json.loads, lines)]


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1
