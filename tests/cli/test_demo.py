"""The demo, with and without a terminal."""

import contextlib
import json
import os
import pty
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from dashboard import Dashboard, basic
from ied.demo.live import prepare
from ied.demo.starter import write_starter
from ied.service.home import Home
from live import IED, ied, objects, until

pytestmark = pytest.mark.skipif(
    not os.access("/dev/shm", os.W_OK), reason="the service needs a writable /dev/shm"
)


@pytest.fixture
def port_8080_taken():
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            stack.enter_context(socket.create_server(("127.0.0.1", 8080)))
        yield


def test_without_a_terminal_it_trips_ends_and_says_how_to_stay(tmp_path):
    done = ied("demo", "--json", cwd=tmp_path)
    assert done.returncode == 0 and "ied demo --stay" in done.stderr and "Dashboard: http://" in done.stderr
    cleared, stuck = map(json.loads, done.stdout.splitlines())
    assert (
        "BF" not in cleared["targets"] and "BF" in stuck["targets"] and (tmp_path / stuck["report"]).exists()
    )
    # The relay's time, the breaker's 40 ms and a current zero; then ten cycles more.
    assert 0.04 < cleared["faults"][0]["clearing_time_s"] < 0.075
    assert 0.2 < stuck["faults"][0]["clearing_time_s"] < 0.245


def test_in_a_terminal_it_stays_until_ctrl_c_and_the_feeder_can_be_restored(tmp_path, port_8080_taken):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*IED, "demo"],
        cwd=tmp_path,
        stdout=theirs,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    try:
        shown = b""
        while b"Ctrl-C" not in shown:
            shown += os.read(ours, 4096)
        port, password = re.search(r"127\.0\.0\.1:(\d+)/.*password: ([a-z0-9-]+)", shown.decode()).groups()
        assert b"TRIPPED" in shown and b"event 2" in shown and port != "8080"
        site, login = Dashboard(None, int(port)), basic("engineer", password)
        until(site.is_up)

        def control(action, **body):
            return site.post(f"/api/control/{action}", body, headers=login)

        def amperes():
            return site.get("/api/live").json["readings"]["IA"]["value"] or 0

        assert amperes() < 5 and "lockout 86BF" in control("select", argument="close CB").json["error"]
        assert control("reset").json["unmet"] is None
        token = control("select", argument="close CB").json["token"]
        assert control("operate", argument="close CB", token=token).json["unmet"] is None
        until(lambda: abs(amperes() - 5.8e6 / 13800 / 3**0.5) < 15)  # the network's two loads
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert not Home.find(tmp_path / "ied-demo" / "1" / "bench.toml").socket.exists()
    finally:
        process.kill()
        os.close(ours)


def test_each_demo_has_its_own_password_which_no_file_holds(tmp_path):
    first, second = prepare(tmp_path), prepare(tmp_path)
    assert first.password != second.password
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(first.password.encode() in path.read_bytes() for path in files)


def test_the_bench_files_examples_are_good_once_uncommented(tmp_path):
    settings = write_starter("feeder", tmp_path)[0]
    bench = Path(tmp_path, "bench.toml")
    text, count = re.subn(r"(?m)^# (?=\[(web|modbus|mqtt)\]|listen =|url =)", "", bench.read_text())
    bench.write_text(text)
    assert count == 6 and objects("check", settings, bench)[0]["ok"]
