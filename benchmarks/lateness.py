"""How late the live loop runs while its side process is killed over and over, against an undisturbed run."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ied.demo.starter import write_starter
from ied.records.store import Store
from ied.service.control import NotRunning, ask
from ied.service.home import Home
from ied.service.segment import Segment

RUNS = 4
LENGTH_S = 3.4


def run(kill: bool) -> tuple[np.ndarray, float]:
    """Each sample's lateness and that of the trip, in microseconds."""
    with tempfile.TemporaryDirectory() as folder:
        settings, device, _ = write_starter("feeder", Path(folder))
        command = [sys.executable, "-m", "ied.cli", "run", settings, device]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            status = {"uptime_s": 0}
            while status["uptime_s"] < LENGTH_S and process.poll() is None:
                time.sleep(0.3)
                with contextlib.suppress(NotRunning, ProcessLookupError):
                    status = ask(device, "status")
                    if kill and status["side_pid"]:
                        os.kill(status["side_pid"], signal.SIGKILL)
            segment = Segment(Home.find(device).runs()[-1])
            late = segment.rows(segment.rate // 10, int(LENGTH_S * segment.rate))["late_s"]
            process.terminate()
        with Store.open(Path(folder, "state")) as store:
            (event,) = store.events()
    if not status["real_time"]:
        print("this run had no real-time priority")
    return late * 1e6, event["trip_late_s"] * 1e6


def main() -> None:
    results = [[run(kill) for kill in (False, True)] for _ in range(RUNS)]
    tails = []
    for n, label in enumerate(("undisturbed", "side killed every 0.3 s")):
        late, trip = np.concatenate([pair[n][0] for pair in results]), max(pair[n][1] for pair in results)
        tails.append(np.percentile(late, 99.9))
        print(
            f"{label:<24} median {np.median(late):4.0f} us, 99.9th percentile {tails[-1]:5.0f} us "
            f"({tails[-1] / tails[0]:.2f} x), worst {late.max():5.0f} us, latest trip {trip:4.0f} us"
        )


if __name__ == "__main__":
    main()
