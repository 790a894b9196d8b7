"""`ied meter` as a user runs it, on played sources."""

import json
import signal
import subprocess

import numpy as np
import pytest

from ied.records.comtrade import write_record
from injection import POSITIVE, VOLTS, WIRING, clock, record, sines
from live import DEVICE, IED, ied, objects

LOAD = 300 * np.exp(-1j * np.pi / 6) * POSITIVE
T = clock(30)


def prepare(relay, currents, hz=50, wiring=WIRING):
    relay.settings.write_text(wiring.replace("{hz}", "50"))
    relay.device.write_text(DEVICE.format('type = "replay"\nrecord = "shot.cfg"'))
    write_record(record(T, currents, sines(VOLTS * POSITIVE, T, hz)), relay.folder / "shot.cfg")


def once(relay):
    done = ied("meter", relay.settings, relay.device, "--once", "--json")
    reading = json.loads(done.stdout)
    return done.returncode, reading, {row["name"]: row for row in reading["channels"] + reading["sequences"]}


def test_alone_it_reads_the_circuit_and_leaves_nothing_behind(relay):
    wiring = WIRING.replace('"600:5"', '"600:5"\nreversed = ["IB"]')
    prepare(relay, sines(LOAD * [1, -1, 1], T, 48.5), 48.5, wiring)
    status, reading, rows = once(relay)
    assert (status, reading["running"], reading["reference"], reading["findings"]) == (0, False, "VA", [])
    assert reading["frequency_hz"] == pytest.approx(48.5, abs=0.005)
    for name, figures in {"IB": (300, 2.5, -150), "I1": (300, 2.5, -30), "VC": (VOLTS, 69.28, 120)}.items():
        assert [rows[name][key] for key in ("primary", "secondary", "angle_deg")] == pytest.approx(
            figures, 0.002
        )
    assert rows["I2"]["angle_deg"] is None
    power = 3 * VOLTS * 300 * np.exp(1j * np.pi / 6)
    assert [reading["power"][0][key] for key in ("p_w", "q_var")] == pytest.approx(
        [power.real, power.imag], 0.002
    )
    assert not relay.home.exists() and not (relay.folder / "state").exists()


def test_a_mistake_is_printed_with_its_cure_and_fails_the_check(relay):
    prepare(relay, sines(LOAD * [1, -1, 1], T))
    done = ied("meter", relay.settings, relay.device)
    assert done.returncode == 1
    assert 'set reversed = ["IB"] in [currents.feeder]' in " ".join(done.stdout.split())


def test_a_doubtful_channel_and_all_that_rests_on_it_show_no_number(relay):
    currents = sines(LOAD, T)
    currents[0] = np.clip(10 * currents[0], -2000, 2000)
    currents[2, 400:] = 400
    prepare(relay, currents)
    status, reading, rows = once(relay)
    assert (status, rows["IA"]["doubt"], rows["IC"]["doubt"]) == (1, "clipped", "stale")
    assert (
        {rows[name]["primary"] for name in ("IA", "IC", "I1", "3I0")}
        == {reading["power"][0]["p_w"]}
        == {None}
    )
    assert rows["IB"]["primary"] == pytest.approx(300, 0.002)


def test_it_reads_a_running_relay_and_says_when_that_is_in_test_mode(relay):
    relay.write_settings("")
    relay.run('type = "testset"')
    status, reading, rows = once(relay)
    assert (status, reading["running"], reading["test_mode"]) == (0, True, None)
    assert rows["VB"]["primary"] == pytest.approx(VOLTS, 0.001)
    assert objects("control", relay.device, "test-mode", "on")[0]["test_mode"]
    _, reading, _ = once(relay)
    assert reading["test_mode"] and [each["name"] for each in reading["findings"]] == ["test_mode"]
    refused = ied("calibrate", relay.settings, relay.device, "--voltage", "1 pu", "--dry-run")
    assert refused.returncode == 2 and "test mode" in refused.stderr
    relay.settings.write_text(relay.settings.read_text().replace("13800", "11000"))
    assert "restart it" in ied("meter", relay.settings, relay.device).stderr


@pytest.mark.parametrize("ending", ["interrupt", "relay"])
def test_a_live_meter_ends_on_ctrl_c_and_gives_way_to_the_relay(relay, ending):
    relay.write_settings("")
    relay.device.write_text(DEVICE.format('type = "testset"'))
    command = [*IED, "meter", relay.settings, relay.device, "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as meter:
        try:
            assert json.loads(meter.stdout.readline())["reference"] == "VA"
            if ending == "interrupt":
                meter.send_signal(signal.SIGINT)
                assert meter.wait(30) == 0
            else:
                assert relay.run('type = "testset"')["protecting"]
                assert "the relay has started" in meter.communicate(timeout=30)[0]
        finally:
            meter.kill()
