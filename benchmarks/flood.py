"""The live relay under 50 Modbus clients, 20 browsers' streams and a stalled broker, against an idle run."""

import asyncio
import contextlib
import re
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import aiohttp
import numpy as np

from ied.demo.starter import write_starter
from ied.replay.history import unpack
from ied.service.control import ask
from ied.service.home import Home
from ied.service.segment import Segment

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from broker import Broker
from live import free_port, until

MODBUS_CLIENTS, BROWSERS, RUNS = 50, 20, 3
WAIT_S, LENGTH_S = 8, 16  # before the record plays; and in all, so that its event is stored under load
GAP_CYCLES = 0.135  # a source with no buffer has lost samples if the loop is this late
MOST_MB = 250


@dataclass
class Run:
    late_s: np.ndarray
    bits: dict[str, np.ndarray]
    lost: int
    megabytes: float
    served: Counter[str]

    @property
    def trip(self) -> int:
        return int(np.flatnonzero(self.bits["TRIP"])[0])


async def poll(port: int, served: Counter[str]) -> None:
    """As fast as the answers come."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        while True:
            writer.write(struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, 0, 124))
            answer = await reader.readexactly(9 + 2 * 124)
            served["Modbus answers"] += answer[7] == 4


async def watch(port: int, served: Counter[str]) -> None:
    """What the Live page asks for."""
    async with (
        aiohttp.ClientSession(f"http://127.0.0.1:{port}", raise_for_status=True) as session,
        session.get("/api/stream") as stream,
    ):
        async for line in stream.content:
            if line.startswith(b"data:"):
                served["stream messages"] += 1
                if served["stream messages"] % 4 == 0:
                    await (await session.get("/api/waveforms")).read()


async def flood(ports: list[int], seconds: float, served: Counter[str]) -> None:
    clients = [poll(ports[0], served) for _ in range(MODBUS_CLIENTS)]
    clients += [watch(ports[1], served) for _ in range(BROWSERS)]
    tasks = [asyncio.create_task(client) for client in clients]
    if errors := [task.exception() for task in (await asyncio.wait(tasks, timeout=seconds))[0]]:
        raise SystemExit(f"a client was dropped, so the load was too light: {errors[0]!r}")


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def peak_mb(pid: int) -> float:
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


def wait_for(device: Path, uptime_s: float) -> dict:
    time.sleep(max(0, uptime_s - until(lambda: ask(device, "status"))["uptime_s"]))
    return until(lambda: (status := ask(device, "status"))["uptime_s"] >= uptime_s and status)


def run(loaded: bool) -> Run:
    served: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        settings, device, _ = write_starter("feeder", Path(folder))
        ports = [free_port(), free_port()]
        text = device.read_text().replace('start_after = "0 s"', f'start_after = "{WAIT_S} s"')
        servers = f'[modbus]\nlisten = {ports[0]}\n[web]\nlisten = {ports[1]}\n[mqtt]\nurl = "{broker.url}"\n'
        device.write_text(text + servers * loaded)
        command = [sys.executable, "-m", "ied.cli", "run", settings, device]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process, contextlib.ExitStack() as stack:
            stack.callback(process.terminate)
            if loaded:
                broker.client().wait("ied/Feeder 1/status")
                until(lambda: all(map(listens, ports)))
            began_s = wait_for(device, WAIT_S - 2)["uptime_s"]
            if loaded:
                with broker.stalled():
                    asyncio.run(flood(ports, LENGTH_S - began_s, served))
            status = wait_for(device, LENGTH_S)
            if not list(Path(folder).glob("state/events/*.html")) or status["side_restarts"]:
                raise SystemExit("the event was not stored in time")
            megabytes = peak_mb(status["protection_pid"]) + peak_mb(status["side_pid"])
            segment = Segment(Home.find(device).runs()[-1])
            rows = segment.rows((WAIT_S - 1) * segment.rate, LENGTH_S * segment.rate)
            bits = unpack(rows, segment.relay)
    lost = int((rows["late_s"] > GAP_CYCLES * 80 / segment.rate).sum())
    return Run(rows["late_s"], bits, lost, megabytes, served)


def main() -> int:
    idle, loaded = zip(*((run(False), run(True)) for _ in range(RUNS)), strict=True)
    tail = np.percentile([each.late_s for each in idle], 99.9)
    for label, runs in (("idle", idle), ("loaded", loaded)):
        late = np.concatenate([each.late_s for each in runs])
        print(
            f"{label:<7} trips on samples {[each.trip for each in runs]}, "
            f"{sum(each.lost for each in runs)} of {len(late)} lost, "
            f"99.9th percentile {np.percentile(late, 99.9) * 1e6:.0f} us late "
            f"({np.percentile(late, 99.9) / tail:.2f} x), worst {late.max() * 1e6:.0f} us, "
            f"{max(each.megabytes for each in runs):.0f} MB at the peak"
        )
    print(f"served in one loaded run: {dict(loaded[0].served)}")
    same = all((each.bits[name] == states).all() for each in loaded for name, states in idle[0].bits.items())
    print(f"every bit is {'the same' if same else 'NOT the same'} on every sample")
    return int(not same or any(each.lost or each.megabytes > MOST_MB for each in loaded))


if __name__ == "__main__":
    sys.exit(main())
