"""A correct relay passes its commissioning, whatever its legal settings."""

import json
import math
from random import Random

import pytest

from ied.elements.overcurrent import CURVES
from ied.errors import InputError
from ied.relay import Relay
from ied.settings.document import Document
from ied.testset.commission import Commissioning

KINDS = [
    *("overcurrent", "undervoltage", "overvoltage", "underfrequency", "overfrequency", "frequency_rate"),
    *("breaker_failure", "flashover", "pole_disagreement", "breaker", "lockout", "trip_circuit"),
]
CONTACTS = [f"IN{n}" for n in range(8)]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(x)}" for key, x in value.items()) + "}"
    return json.dumps(value)


class Draw(Random):
    def between(self, low, high):
        """Logarithmic, and often at a limit."""
        inside = float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.4g}")
        return self.choice([low, high, *[inside] * 6])

    def delay(self, least=0.001):
        return f"{self.between(least, 1.5)} s"

    def maybe(self, **keys):
        return {key: value for key, value in keys.items() if self.random() < 0.5}

    def transformers(self, name, letter, connections, ratios):
        connection = self.choice(connections)
        channels = [f"{letter}{name}{n}" for n in range(3 if connection == "wye" else 2)]
        table = {"channels": channels, "ratio": self.choice(ratios), "connection": connection}
        if connection == "two-CT":
            table["phases"] = self.choice(["AB", "AC", "BC"])
        table |= self.maybe(reversed=[self.choice(channels)])
        return table | self.maybe(neutral={"channel": f"{letter}{name}N", "ratio": self.choice(ratios)})

    def equation(self, names, depth=2):
        if depth == 0 or self.random() < 0.45:
            compared = ["I1 > '0.5 pu'", "V1 < '80 %'", "I2 / I1 > 0.3", "F < '49 Hz'", "ANGLE(V1, I1) > 0"]
            return self.choice(self.choice([CONTACTS, CONTACTS, names, names, [*compared, "RELAY.alarm"]]))
        a, b = (self.equation(names, depth - 1) for _ in range(2))
        timer = f"TIMER({a}, '{self.choice([0, 20, 300])} ms', '{self.choice([0, 50])} ms')"
        gates = [f"({a} OR {b})", f"({a} AND {b})", f"({a} AND NOT {b})"]
        edge = f"{self.choice(['RISE', 'FALL', 'PREV'])}({a})"
        return self.choice([*gates, *gates, f"NOT {a}", timer, f"LATCH({a}, {b})", edge])

    def element(self, kind, nominal, names):
        def equation():
            return self.equation(names)

        def poles():
            return [equation(), *self.sample(CONTACTS, 2)]

        def pu(low, high):
            return f"{self.between(low, high)} pu"

        currents, voltages = {"currents": self.choice("ab")}, {"voltages": self.choice("cd")}
        delay = self.maybe(delay=self.delay())
        if kind == "overcurrent":
            curve = {"curve": self.choice([*CURVES, "custom"]), "time_dial": self.between(0.01, 1)}
            if curve["curve"] == "custom":
                limits = {"a": (0.01, 50), "b": (0.01, 1), "p": (0.02, 10), "tr": (0.01, 50)}
                curve["constants"] = {key: self.between(*pair) for key, pair in limits.items()}
            measure = self.choice(["phase", "residual", "neutral", "negative"])
            table = currents | delay | {"measure": measure, "pickup": pu(0.002, 500)}
            table |= self.maybe(torque_control=equation(), fast=False)
            return table | self.choice([{}, curve, curve | {"reset": "disk"}])
        if kind.endswith("voltage"):
            measure = self.choice(["phase", "line", "positive", "negative", "residual", "neutral"])
            table = voltages | delay | {"measure": measure, "pickup": pu(0.005, 4)} | self.maybe(phases="all")
            return table | (self.maybe(min_voltage=pu(0.002, 1)) if kind == "undervoltage" else {})
        if "frequency" in kind:
            pickup = {
                "underfrequency": f"{nominal - self.between(0.002, nominal - 15)} Hz",
                "overfrequency": f"{nominal + self.between(0.002, 70 - nominal)} Hz",
                "frequency_rate": f"{self.between(0.1, 15)} Hz/s",
            }[kind]
            table = voltages | delay | {"pickup": pickup} | self.maybe(min_voltage=pu(0.1, 1.2))
            return table | (
                self.maybe(direction=self.choice(["rising", "falling"])) if "rate" in kind else {}
            )
        if kind == "breaker_failure":
            table = currents | {"delay": self.delay(0.02)}
            table |= self.choice([{}, {"initiate_no_current": equation(), "closed": equation()}])
            return table | self.maybe(
                initiate=equation(), initiate_poles=poles(), pickup=pu(0.005, 500), retrip_delay=self.delay()
            )
        if kind == "flashover":
            table = currents | delay | {"closed": self.choice([equation(), poles()])}
            return table | self.maybe(pickup=pu(0.005, 500), dead_time=self.delay())
        if kind == "pole_disagreement":
            limits = self.choice([{}, {"open_below": pu(0.002, 10), "closed_above": pu(0.002, 10)}])
            return currents | limits | {"delay": self.delay(0.04)} | self.maybe(closed=poles())
        if kind == "breaker":
            table = {key: equation() for key in ("close", "closed", "block_close", "reset")}
            table |= {key: self.delay() for key in ("min_trip", "min_close", "close_timeout")}
            return currents | {"trip": equation()} | self.maybe(**table, pickup=pu(0.005, 10))
        if kind == "lockout":
            return {"initiate": equation()} | self.maybe(reset=equation())
        return delay | {"healthy": equation()}

    def settings(self, kinds):
        nominal, elements = self.choice([50, 60]), [f"E{n}" for n in range(len(kinds))]
        names = [
            *elements,
            *elements,
            *(f"{name}.pickup" for name in elements),
            "TRIP",
            "HELPER",
            "GROUP.two",
        ]

        def element(kind):
            return self.element(kind, nominal, names) | self.maybe(block=self.equation(names))

        fixed = ("measure", "currents", "voltages")
        changes = {key: x for key, x in element(kinds[0]).items() if key not in fixed}
        data = {
            "format": 1,
            "system": {"frequency": f"{nominal} Hz", "rotation": self.choice(["ABC", "ACB"])},
            "currents": {n: self.transformers(n, "I", ["wye", "two-CT"], ["50:1", "1200:5"]) for n in "ab"},
            "voltages": {
                n: self.transformers(n, "V", ["wye", "open-delta"], ["400:400", "132k:110"]) for n in "cd"
            },
            "inputs": {name: {"debounce": f"{self.choice([0, 4, 4, 30])} ms"} for name in CONTACTS},
            "elements": {
                name: {"type": kind} | element(kind) for name, kind in zip(elements, kinds, strict=True)
            },
            "logic": {
                "HELPER": self.equation([*elements, "PREV(HELPER)"]),
                "TRIP": " OR ".join([*self.sample(elements, 2), self.equation([*elements, "HELPER"])]),
            },
            "outputs": {"K1": "TRIP", "K2": self.equation(names), "K3": self.equation(elements, 3)},
            "groups": {"two": self.maybe(select=self.equation(names, 1), elements={"E0": changes})},
        }
        return "\n".join(f"{key} = {toml(value)}" for key, value in data.items())


def random_relay(seed):
    """Three elements, of which the first goes through the types in turn. Illegal draws are thrown away."""
    draw = Draw(seed)
    kinds = [KINDS[seed % len(KINDS)], *draw.choices(KINDS, k=2)]
    for _ in range(5000):
        try:
            return Relay(Document(draw.settings(kinds), f"seed {seed}"))
        except InputError:
            continue
    raise AssertionError(f"no legal settings were drawn for {kinds}")


# In the last two the element feeds back on itself.
@pytest.mark.parametrize("seed", [*range(len(KINDS)), 145, 154])
def test_a_correct_relay_passes(seed):
    relay = random_relay(seed)
    findings = list(Commissioning(relay, only=["E0"]))
    assert [each for each in findings if not each.passed] == [], relay.document.text
    assert sum(each.element == "E0" for each in findings) >= 3
