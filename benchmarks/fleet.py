"""`ied fleet` following 1,000 simulated relays, beside a bare aiomqtt subscriber to the same topics.

The relays share two connections. They publish status, meters and bits at the default periods, then one event
each at once, and answer the requests for its record, which is small. Mosquitto has its default queue limit.
"""

import asyncio
import ctypes
import json
import multiprocessing
import socket
import statistics
import sys
import tempfile
import time
from datetime import datetime
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import aiomqtt
import paho.mqtt.client as paho

sys.path.extend(str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/fleet"))

from control_room import FleetProcess, comtrade_files, event, reply, status

from broker import Broker
from browser import chromium
from ied.telemetry.mqtt.topics import STATUS_S, every, split, topic

RELAYS = 1000
NAMES = [f"Station {n // 10 + 1} feeder {n % 10 + 1}" for n in range(RELAYS)]
METER = json.dumps({"readings": {f"R{n}": {"value": 200.123, "unit": "A"} for n in range(60)}})
BITS = json.dumps({"bits": {f"B{n}": False for n in range(100)}, "changes": []})


def lag_s(message: dict[str, Any], received: float) -> float:
    return received - datetime.fromisoformat(message["time"]).timestamp()


def bare(port: int, pipe: Connection) -> None:
    """It only parses each message."""

    async def listen() -> None:
        lags = []
        async with aiomqtt.Client("127.0.0.1", port) as client:
            await client.subscribe([(every("events"), 1), (every("status"), 0)])
            pipe.send("ready")
            async for message in client.messages:
                if "id" in (body := json.loads(message.payload)):
                    lags.append(lag_s(body, time.time()))
                    if len(lags) == RELAYS:
                        pipe.send(lags)

    asyncio.run(listen())


def connect(port: int) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)  # each real relay has a window of its own
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    return client


class Simulated:
    def __init__(self, broker: Broker) -> None:
        self.events: dict[str, list[dict[str, Any]]] = {name: [] for name in NAMES}
        self._files = comtrade_files()
        self._paho, self._replies = (connect(broker.port) for _ in range(2))
        self._replies.on_message = self._answer
        self._replies.subscribe(every("request"))
        self._began, self._turns = time.monotonic(), 0

    def _answer(self, _: object, __: object, message: Any) -> None:
        name, request = split(message.topic)[0], json.loads(message.payload)
        answer = reply(request, self.events[name], self._files)
        self._replies.publish(topic(name, f"reply/{request['id']}"), json.dumps(answer), qos=1)

    def run(self, seconds: float) -> None:
        """Each relay has one turn in each status period."""
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            while self._turns < (now - self._began) * RELAYS / STATUS_S:
                self._turn(self._turns % RELAYS)
                self._turns += 1
            time.sleep(0.005)

    def _turn(self, n: int) -> None:
        last = next(({"id": each["id"], "time": each["time"]} for each in self.events[NAMES[n]]), None)
        alarms = ["trip_circuit: TCS: the trip circuit is open; check its coil"] * (n % 50 == 0)
        message = status(period_s=STATUS_S, last_event=last, alarms=alarms)
        self._paho.publish(topic(NAMES[n], "status"), json.dumps(message), qos=1, retain=True)
        for name in (NAMES[n], NAMES[n - RELAYS // 2]):
            self._paho.publish(topic(name, "meter"), METER)
            self._paho.publish(topic(name, "bits"), BITS)

    def burst(self) -> None:
        for name in NAMES:
            self.events[name].append(event(1))
            self._paho.publish(topic(name, "events"), json.dumps(self.events[name][0]), qos=1)


def cpu_s(pid: int) -> float:
    clock = ctypes.c_int()
    ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock))
    return time.clock_gettime(clock.value)


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def compare(what: str, ours: float, theirs: float, unit: str) -> None:
    print(f"{what:<44} fleet {ours:7.3f} {unit:<2}  bare {theirs:7.3f} {unit:<2}  {ours / theirs:5.1f} x")


def time_page(fleet: FleetProcess) -> None:
    painted = "await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));"
    search = f"""async (text) => {{
        const box = document.getElementById("search"), began = performance.now();
        box.value = text;
        box.dispatchEvent(new Event("input"));
        {painted}
        return [performance.now() - began, document.querySelectorAll("#relay-list li").length];
    }}"""
    with chromium() as browser, browser.new_page(viewport={"width": 1920, "height": 1080}) as page:
        page.goto(fleet.url)
        page.locator("#relay-list li").nth(RELAYS - 1).wait_for()
        shown_ms = page.evaluate(f"async () => {{ {painted} return performance.now(); }}")
        (narrow_ms, few), (widen_ms, many) = (page.evaluate(search, text) for text in ("Station 17 f", ""))
    print(f"page: shown in {shown_ms:.0f} ms; a search for {few} takes {narrow_ms:.0f} ms, ", end="")
    print(f"and back to {many} takes {widen_ms:.0f} ms")


def measure(broker: Broker, fleet: FleetProcess, pid: int, pipe: Connection) -> bool:
    def used(since: tuple[float, float] = (0, 0)) -> tuple[float, float]:
        return cpu_s(fleet.process.pid) - since[0], cpu_s(pid) - since[1]

    relays = Simulated(broker)
    relays.run(STATUS_S + 1.5)  # the fleet meets them
    before = used()
    relays.run(STATUS_S)
    compare(f"CPU in {STATUS_S} s at normal rates", *used(before), "s")
    before, began = used(), time.monotonic()
    relays.burst()
    while (
        kept := fleet.metric("ied_fleet_records", state="kept")
    ) < RELAYS and time.monotonic() < began + 90:
        relays.run(2)
    compare(f"CPU until all records are in ({time.monotonic() - began:.0f} s)", *used(before), "s")
    stored, health = fleet.events(count=RELAYS), list(fleet.health().values())
    if not pipe.poll(30):
        sys.exit("the bare subscriber has lost events")
    ours, theirs = [lag_s(each, each["received"]) for each in stored], pipe.recv()
    compare("lag of the burst, median", statistics.median(ours), statistics.median(theirs), "s")
    compare("lag of the burst, longest", max(ours), max(theirs), "s")
    compare("peak memory", peak_mb(fleet.process.pid), peak_mb(pid), "MB")
    events, up = fleet.metric("ied_fleet_events_total"), health.count("online") + health.count("alarm")
    print(f"of {RELAYS}: {up} relays are up, with {events:.0f} events and {kept:.0f} records stored")
    time_page(fleet)
    return up == events == kept == RELAYS and {each["relay"] for each in stored} == set(NAMES)


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        broker = Broker(Path(name), persistent=False)
        settings = broker.folder / "mosquitto.conf"
        settings.write_text(settings.read_text().replace("max_queued_messages", "#"))
        with broker, FleetProcess(Path(name), broker.url) as fleet:
            ours, theirs = multiprocessing.Pipe()
            other = multiprocessing.Process(target=bare, args=(broker.port, theirs), daemon=True)
            other.start()
            ours.recv()
            try:
                return int(not measure(broker, fleet.connected(), other.pid, ours))
            finally:
                other.kill()


if __name__ == "__main__":
    sys.exit(main())
