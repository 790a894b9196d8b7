"""From the deciding Sampled Values frame to the GOOSE trip, as a ratio to a bare C echo in the same run.

The relay and the echo take turns on one core, at one priority, with the same frames from a sender on another
core. The echo answers those on which the relay trips or resets. It needs root.
"""

import ctypes
import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from ied.hardware.ethernet import GOOSE, SAMPLED_VALUES
from ied.relay import Relay
from ied.service.control import ask
from ied.service.system import PRIORITY
from ied.settings.document import Document
from injection import POSITIVE, VOLTS, clock, edges, inject, sines
from live import IED, until
from merging_unit import Unit
from namespace import PEER, RELAY, NoNamespace, ip, own_network

MARK = 1.25
ROUNDS, SECONDS, RATE, HZ = 10, 2, 4800, 60
PERIOD, FAULT = 400, 120  # samples
SETTINGS = Path(__file__).parents[1] / "config" / "feeder.toml"
DEVICE = f"""format = 1
unwired.52A = true
[source]
type = "sampled_values"
interface = "{RELAY}"
streams.bay = {{ sv_id = "MU01", appid = 0x4000 }}
[goose]
interface = "{RELAY}"
ied_name = "BAY"
[goose.publish.trip]
bits = ["50P"]
appid = 1
quality = false
min_interval = "1 s"  # no repeats, as the echo has none
"""
ECHO, ECHO_PEER, ECHO_MARK = "echo0", "echo1", 18
_TIMESTAMP_NS, _FORCE_BUFFER = 35, 33


def compile_ends(folder: str) -> tuple[ctypes.CDLL, Path]:
    """The sender, and the echo program."""
    library, echo = Path(folder, "sender.so"), Path(folder, "echo")
    compiler = [os.environ.get("CC", "cc"), "-O2", Path(__file__).with_suffix(".c")]
    subprocess.run([*compiler, "-shared", "-fPIC", "-o", library], check=True)
    subprocess.run([*compiler, "-o", echo], check=True)
    sender, pointer, long = ctypes.CDLL(str(library)), ctypes.c_void_p, ctypes.c_long
    sender.play.argtypes = [ctypes.c_int, pointer, long, long, ctypes.c_double, pointer]
    return sender, echo


def shots() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frames, the echo's marked copies, and those that decide a trip, as replay finds them."""
    t = clock(SECONDS, RATE)
    phasors = np.outer(200 * POSITIVE, np.ones(len(t)))
    phasors[0, (t > 0.5) & (np.arange(len(t)) % PERIOD < FAULT)] = 6000
    currents, voltages = sines(phasors, t, HZ).round(3), sines(VOLTS * POSITIVE, t, HZ).round(2)
    summary = inject(Relay(Document.read(SETTINGS)), t, currents, voltages, {"52A": t >= 0})
    deciding, resets = (
        np.round(np.array(edges(summary, "50P", up)) * RATE).astype(int) for up in (True, False)
    )
    rows, unit = np.vstack([currents, 0 * t, voltages, 0 * t]).T, Unit(rate=RATE)
    frames = np.array([np.frombuffer(unit.frame(n, [row]), np.uint8) for n, row in enumerate(rows)])
    marked = frames.copy()
    marked[deciding, ECHO_MARK], marked[resets, ECHO_MARK] = 1, 2
    return frames, marked, deciding


def open_socket(interface: str, ethertype: int = 0) -> socket.socket:
    end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    end.bind((interface, ethertype))
    if ethertype == GOOSE:
        end.setsockopt(socket.SOL_SOCKET, _TIMESTAMP_NS, 1)
        end.setsockopt(socket.SOL_SOCKET, _FORCE_BUFFER, 64 << 20)
    return end


def answers(end: socket.socket) -> list[tuple[int, bytes]]:
    found = []
    while True:
        try:
            frame, notes, _, _ = end.recvmsg(1536, 64, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return found
        seconds, nanoseconds = struct.unpack("qq", notes[0][2])
        found.append((seconds * 10**9 + nanoseconds, frame))


def delays(sent_ns: np.ndarray, answered_ns: list[int]) -> np.ndarray:
    """In microseconds, from the nearest deciding frame."""
    found = np.array([min(answer - sent_ns, key=abs) for answer in answered_ns]) / 1000
    if len(found) < 0.8 * len(sent_ns) or np.median(found) <= 0:
        raise SystemExit(
            f"{len(found)} answers to {len(sent_ns)} faults, or too early: the run measured nothing"
        )
    return found


def place(task: int, core: int) -> None:
    os.sched_setaffinity(task, {core})
    os.sched_setscheduler(task, os.SCHED_FIFO, os.sched_param(PRIORITY))


def loop_of(pid: int) -> int:
    threads = Path(f"/proc/{pid}/task").glob("*/comm")
    return next(int(name.parent.name) for name in threads if name.read_text().strip() == "ied-loop")


def measure(folder: str) -> tuple[np.ndarray, np.ndarray]:
    (sender, program), (frames, marked, deciding) = compile_ends(folder), shots()
    ip("link", "add", ECHO, "up", "type", "veth", "peer", "name", ECHO_PEER)
    ip("link", "set", ECHO_PEER, "up")
    outlets = [open_socket(name) for name in (PEER, ECHO_PEER)]
    listeners = [open_socket(name, GOOSE) for name in (PEER, ECHO_PEER)]
    sent = np.zeros((ROUNDS, 2, len(frames)), np.int64)
    device, cores = Path(folder, "device.toml"), sorted(os.sched_getaffinity(0))
    device.write_text(DEVICE)

    def play(outlet: socket.socket, each: np.ndarray, times_ns: np.ndarray) -> None:
        sender.play(
            outlet.fileno(), each.ctypes.data, each.shape[1], len(each), 1e9 / RATE, times_ns.ctypes.data
        )

    with (
        open_socket(ECHO, SAMPLED_VALUES) as echo_in,
        open_socket(ECHO) as echo_out,
        subprocess.Popen([program], stdin=echo_in.fileno(), stdout=echo_out.fileno()) as echo,
        subprocess.Popen([*IED, "run", SETTINGS, device], stderr=subprocess.DEVNULL) as relay,
    ):
        try:
            until(lambda: ask(device, "status")["side_pid"])
            time.sleep(2)  # the side process is starting
            for task, core in ((loop_of(relay.pid), cores[-1]), (echo.pid, cores[-1]), (0, cores[0])):
                place(task, core)
            for turn in sent:
                relay.send_signal(signal.SIGCONT)
                play(outlets[0], frames, turn[0])
                relay.send_signal(signal.SIGSTOP)  # or its ticks would go on beside the echo
                play(outlets[1], marked, turn[1])
        finally:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
            relay.send_signal(signal.SIGCONT)
            relay.terminate()
            echo.terminate()
    states = [(time_ns, frame[-1]) for time_ns, frame in answers(listeners[0])]
    trips = [time_ns for (_, was), (time_ns, state) in pairwise(states) if state and not was]
    echoes = [time_ns for time_ns, frame in answers(listeners[1]) if frame[ECHO_MARK] == 1]
    return delays(sent[:, 0, deciding].ravel(), trips), delays(sent[:, 1, deciding].ravel(), echoes)


def main() -> int:
    try:
        with own_network(), tempfile.TemporaryDirectory() as folder:
            ours, plain = measure(folder)
    except NoNamespace as reason:
        raise SystemExit(f"this benchmark {reason}") from None
    ratio = np.median(ours) / np.median(plain)
    for label, each in (("bare C echo", plain), ("feeder, frame to GOOSE", ours)):
        median, tail = np.percentile(each, (50, 99))
        print(f"{label:<23} median {median:6.1f} us, 99th percentile {tail:7.1f} us, {len(each)} answers")
    print(f"ratio of the medians    {ratio:.2f} x (mark {MARK})")
    return int(ratio > MARK)


if __name__ == "__main__":
    sys.exit(main())
