"""Captures are built here byte by byte, and rewritten by Wireshark's own tools where they are installed."""

import json
import shutil
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.errors import InputError
from ied.records.opening import open_record
from ied.relay import Relay
from ied.replay.run import replay
from injection import WIRING
from live import ied

EPOCH = 1_700_000_000
NAMES = ["IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN"]
OVERCURRENT = """
[elements.50P]
type = "overcurrent"
pickup = "1 kA pri"
[logic]
TRIP = "50P"
"""


def wave(t, amperes=200):
    angles = 2 * np.pi * (50 * np.asarray(t)[..., None] - np.arange(3) / 3)
    phases = np.concatenate([2**0.5 * np.cos(angles), np.zeros_like(angles[..., :1])], axis=-1)
    return np.concatenate([amperes * phases, 7967 * phases], axis=-1)


def field(tag, body):
    return bytes([tag, len(body)] if len(body) < 128 else [tag, 0x82, *len(body).to_bytes(2)]) + body


def frame(samples, sv_id="MU1", simulated=False, quality=0, synch=2, conf_rev=1, vlan=False, more=b""):
    asdus = b""
    for count, values in samples:
        words = np.rint(values * np.resize([1000] * 4 + [100] * 4, len(values))).astype(int).tolist()
        data = b"".join(struct.pack(">iI", word, quality * (k == 0)) for k, word in enumerate(words))
        head = field(0x80, sv_id.encode()) + field(0x82, count.to_bytes(2))
        head += field(0x83, conf_rev.to_bytes(4)) + field(0x85, bytes([synch]))
        asdus += field(0x30, head + more + field(0x87, data))
    pdu = field(0x60, field(0x80, bytes([len(samples)])) + field(0xA2, asdus))
    addresses = bytes.fromhex("010ccd040001 020000000001" + "81008005" * vlan)
    return addresses + struct.pack(">5H", 0x88BA, 0x4000, len(pdu) + 8, simulated << 15, 0) + pdu


def stream(seconds=0.2, rate=4000, asdus=1, first=3600, fault_s=9, amperes=200, delay_s=0, **options):
    """(arrival, frame) pairs. The wave's time is zero at the first count."""
    packets = []
    for n in range(0, round(seconds * rate), asdus):
        samples = [
            ((first + k) % rate, wave(k / rate, 5000 if k / rate >= fault_s else amperes))
            for k in range(n, n + asdus)
        ]
        packets.append(((n + asdus - 1) / rate + delay_s, frame(samples, **options)))
    return packets


def pcap(packets, order="<", nano=False, link=1):
    parts = [struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)]
    for t, data in packets:
        whole, part = divmod(round(t * 10 ** (9 if nano else 6)), 10 ** (9 if nano else 6))
        parts.append(struct.pack(order + "4I", EPOCH + whole, part, len(data), len(data)) + data)
    return b"".join(parts)


def pcapng(packets, order):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return (
            struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)
        )

    parts = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts.append(block(1, struct.pack(order + "HHI", 101, 0, 0)))
    parts.append(block(1, struct.pack(order + "HHIHHB3xHHq", 1, 0, 0, 9, 1, 0x80 | 20, 14, 8, EPOCH)))
    for t, data in packets:
        parts.append(block(6, struct.pack(order + "5I", 1, 0, round(t * 2**20), len(data), len(data)) + data))
    return b"".join(parts)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "bus").write_bytes(content if isinstance(content, bytes) else pcap(content))
        return open_record(tmp_path / "bus")

    return read


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "relay.toml").write_text(WIRING.replace("{hz}", "50") + OVERCURRENT)
    return tmp_path / "relay.toml"


def tool(name, *args):
    if not shutil.which(name):
        pytest.skip(f"needs {name} (tshark)")
    subprocess.run([name, *map(str, args)], check=True, capture_output=True)


def assert_clean(record, rate=4000, seconds=0.2):
    t = np.arange(round(seconds * rate)) / rate
    assert [channel.name for channel in record.analog_channels] == NAMES
    np.testing.assert_allclose(record.times, t, atol=1e-9)
    np.testing.assert_allclose(record.analog.T, wave(t), atol=0.006)


def says(record, words):
    return any(words in warning for warning in record.warnings)


def by_time(*streams):
    return sorted((packet for each in streams for packet in each), key=lambda packet: packet[0])


@pytest.mark.parametrize("first", [0, 3600])
@pytest.mark.parametrize(("rate", "asdus"), [(4000, 1), (4800, 2), (12800, 8), (14400, 6)])
def test_the_count_gives_the_time_however_the_frames_jitter(read, rate, asdus, first):
    jitter = np.random.default_rng(1).uniform(0, 0.002, 3000)
    packets = stream(0.2, rate, asdus, first and rate - 400, vlan=True)
    record = read([(t + late, data) for (t, data), late in zip(packets, jitter, strict=False)])
    assert_clean(record, rate)
    assert record.warnings == []


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("write", [pcap, lambda packets, order: pcap(packets, order, True), pcapng])
def test_each_container_gives_the_same_samples_and_start(read, write, order):
    record = read(write(stream(first=0), order))
    assert_clean(record)
    assert record.start.timestamp() == pytest.approx(EPOCH, abs=1e-5)


@pytest.mark.parametrize("link", [113, 276])
def test_linux_cooked_headers_are_read(read, link):
    def cooked(data):
        source, kind = data[6:12] + bytes(2), data[12:14]
        old, new = b"\0\2\0\1\0\6" + source + kind, kind + b"\0\0\0\0\0\2\0\1\2\6" + source
        return (old if link == 113 else new) + data[14:]

    assert_clean(read(pcap([(t, cooked(data)) for t, data in stream(vlan=True)], link=link)))


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap"])
def test_what_editcap_writes_is_read_whole_or_cut_off(read, tmp_path, kind):
    read(stream())
    tool("editcap", "-F", kind, tmp_path / "bus", tmp_path / "odd.cfg")
    assert_clean(open_record(tmp_path / "odd.cfg"))
    cut = read((tmp_path / "odd.cfg").read_bytes()[:-50])
    assert_clean(cut, seconds=0.2 - 1 / 4000)
    assert says(cut, "cut off or damaged after 799 frames")


def test_text2pcap_has_no_real_times_so_the_wrap_gives_the_rate(tmp_path):
    (tmp_path / "hex").write_text("".join(f"000000 {data.hex(' ')}\n" for _, data in stream()))
    tool("text2pcap", tmp_path / "hex", tmp_path / "bus")
    record = open_record(tmp_path / "bus")
    assert_clean(record)
    assert says(record, "do not follow its count") and record.start is None


def test_a_rate_is_never_guessed(read):
    with pytest.raises(InputError, match="rate cannot be told"):
        read([(0, data) for _, data in stream(first=0)])
    stated = stream(0.2, 4800, first=0, more=field(0x86, (4800).to_bytes(2)))
    assert_clean(read([(0, data) for _, data in stated]), 4800)


def test_a_snapshot_length_is_named_as_the_cause(read, tmp_path):
    read(stream())
    tool("editcap", "-s", 64, tmp_path / "bus", tmp_path / "short")
    with pytest.raises(InputError, match="snapshot length"):
        open_record(tmp_path / "short")


def test_a_capture_without_sampled_values_says_what_it_holds(read):
    others = [(0, bytes(12) + bytes.fromhex(kind) + bytes(50)) for kind in ("88b8", "8100800088b8", "88f7")]
    with pytest.raises(InputError, match=r"2 frame\(s\) of GOOSE, 1 frame\(s\) of PTP"):
        read(others)
    with pytest.raises(InputError, match="no frames"):
        read([])
    with pytest.raises(InputError, match="6 values"):
        read([(n / 4000, frame([(n, np.zeros(6))])) for n in range(9)])


def test_duplicated_and_reordered_frames_change_nothing(read):
    packets = stream()
    doubled = by_time(packets, [(t + 0.001, data) for t, data in packets], [(0.15, packets[9][1])])
    assert_clean(record := read(doubled))
    assert says(record, "800 sample(s) are duplicates") and says(
        record, "1 sample(s) are too far out of order"
    )
    for n in (0, 100, 399):
        packets[n : n + 2] = (packets[n][0], packets[n + 1][1]), (packets[n + 1][0], packets[n][1])
    assert_clean(record := read(packets))
    assert says(record, "3 sample(s) are out of order")


@pytest.mark.parametrize(("rate", "asdus"), [(4000, 1), (12800, 8)])
@pytest.mark.parametrize("lost", [1, 2])
def test_one_lost_frame_is_bridged_and_two_are_missing(read, settings, rate, asdus, lost):
    packets = stream(0.2, rate, asdus)
    del packets[200 : 200 + lost]
    record = read(packets)
    outcome = replay(Relay.load(settings), record, {})
    assert np.isnan(outcome.history.rows["analog"][20:-20]).any() == (lost > 1)
    assert says(record, "bridged" if lost == 1 else "read as missing") and not outcome.summary["tripped"]


@pytest.mark.parametrize(("rate", "asdus"), [(4000, 1), (12800, 8)])
def test_a_spike_beside_a_lost_frame_is_not_widened(read, settings, rate, asdus):
    packets, n = stream(0.2, rate, asdus, first=0), 201 * asdus
    spiked = [(k, wave(k / rate) + 90_000 * (k == n)) for k in range(n, n + asdus)]
    packets[200:202] = [(packets[201][0], frame(spiked))]
    record = read(packets)
    assert says(record, "not bridged") and not replay(Relay.load(settings), record, {}).summary["tripped"]


def test_a_silence_of_whole_seconds_keeps_its_length(read):
    record = read(stream(0.1, first=0) + stream(0.1, first=400, delay_s=2.1))
    assert record.duration_s == pytest.approx(2.2 - 1 / 4000)


@pytest.mark.parametrize("jump", [-1500, -100, -5, 1500])
def test_a_jump_of_the_count_is_a_gap_and_not_a_splice(read, jump):
    packets = [
        (n / 4000, frame([((2000 + n + jump * (n >= 400)) % 4000, wave(n / 4000))])) for n in range(1200)
    ]
    record = read(packets)
    assert np.isnan(record.analog[0]).any() and record.warnings
    assert record.duration_s == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"quality": 1}, "bad quality in IA"), ({"quality": 0x800}, "test in IA"), ({"conf_rev": 2}, "confRev")],
)
def test_a_fault_in_doubtful_samples_is_missing(read, options, words):
    packets = stream()
    packets[400:500] = stream(amperes=5000, **options)[400:500]
    record = read(packets)
    assert says(record, words) and not np.nanmax(record.analog[0]) > 283


def test_simulated_frames_never_stand_in_for_real_ones(read, settings):
    relay, simulated = Relay.load(settings), stream(fault_s=0.1, simulated=True, quality=0x800)
    both = read(by_time(simulated, stream(delay_s=1e-4)))
    assert not replay(relay, both, {}).summary["tripped"]
    assert replay(relay, both, {"IA": "MU1.simulated.IA"}).summary["tripped"]
    alone = read(simulated)
    assert replay(relay, alone, {}).summary["tripped"] and says(alone, "simulated")


@pytest.mark.parametrize(("rate", "asdus", "error"), [(4000, 1, 0.006), (12800, 8, 9)])
def test_streams_are_named_apart_and_aligned_by_count(read, rate, asdus, error):
    other = stream(0.2, rate, asdus, rate * 9 // 10, delay_s=0.002, sv_id="MU2")[40:]
    record = read(by_time(stream(), other))
    assert [c.name for c in record.analog_channels] == [f"MU{n}.{name}" for n in (1, 2) for name in NAMES]
    late = record.times >= 40 * asdus / rate - 1e-9
    assert np.isnan(record.analog[8:, ~late]).all()
    for rows in (slice(8), slice(8, 16)):
        np.testing.assert_allclose(
            record.analog[rows, late].T[:-4], wave(record.times[late])[:-4], atol=error
        )


@pytest.mark.parametrize("synch", [2, 0])
def test_streams_are_joined_only_on_one_clock(read, settings, synch):
    record = read(by_time(stream(), stream(fault_s=0.1, sv_id="MU2", synch=synch)))
    relay = Relay.load(settings)
    with pytest.raises(InputError, match=r"--map IA=MU1\.IA"):
        replay(relay, record, {})
    second = {name: f"MU2.{name}" for name in ("IA", "IB", "IC", "VA", "VB", "VC")}
    assert replay(relay, record, second).summary["tripped"]
    mixed = replay(relay, record, second | {"IA": "MU1.IA"}).summary
    assert mixed["tripped"] == bool(synch)
    assert any("not synchronised" in warning for warning in mixed["warnings"]) != bool(synch)


def test_the_commands_take_a_capture(tmp_path, settings):
    (tmp_path / "bus.bin").write_bytes(pcap(stream(0.4, fault_s=0.2)))
    (tmp_path / "packed.pcap.gz").write_bytes(b"\x1f\x8b" + bytes(50))
    good, bad = map(
        json.loads, ied("info", "bus.bin", "packed.pcap.gz", "--json", cwd=tmp_path).stdout.splitlines()
    )
    assert [(c["name"], c["values"]) for c in good["analog"]] == [(name, "primary") for name in NAMES]
    assert "unpack it" in bad["error"]
    answer = json.loads(ied("replay", settings, "bus.bin", "--json", "--out", "out", cwd=tmp_path).stdout)
    (fault,) = answer["faults"]
    assert (fault["type"], fault["inception_s"]) == ("ABC", pytest.approx(0.2, abs=0.001))
    assert fault["current_a"] == pytest.approx([5000] * 3, rel=0.005)


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_damage_gives_a_record_or_a_message(read, write):
    whole = write(by_time(stream(0.01, first=3980), stream(0.01, first=3980, sv_id="MU2")), "<")
    spots = st.integers(4, len(whole) - 1)

    @given(st.dictionaries(spots, st.integers(0, 255), max_size=30), spots)
    def check(damage, end):
        try:
            record = read(bytes(damage.get(k, byte) for k, byte in enumerate(whole[: end + 4000])))
        except InputError as error:
            assert "bus" in str(error)
        else:
            assert (np.diff(record.times) > 0).all() and record.times[0] == 0

    check()
