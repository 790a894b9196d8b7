"""Runs under the sanitizers, on a build by fuzz_build: FOLDER TARGET FRAMES [SEED]."""
# ruff: noqa: E402

import json
import math
import struct
import sys
from collections import Counter
from random import Random

import ied.firmware.io

ied.firmware.io.__path__.insert(0, sys.argv[1])

from fuzz_mutation import mutate, with_pdu
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import goose_wire
from goose_wire import GOOD, SUBSCRIPTION, Desk, field
from ied.firmware.io import fuzz_driver as driver
from ied.firmware.io.sv_align import Aligner
from ied.firmware.io.sv_stream import Stream
from ied.settings.sampled_values import SampledValuesSource

INPUTS = """
inputs.A = { entry = 1, quality = 2 }
inputs.B = { entry = [3, 1], quality = [3, 2], position = "closed", fallback = "hold" }
inputs.C = { entry = [4, 2, 1, 2], fallback = true }
"""
UINT32 = st.integers(0, 2**32 - 1)
BITS = st.text("01", min_size=1, max_size=20)
VALUES = st.recursive(
    st.booleans() | BITS, lambda inner: st.lists(inner, max_size=4).map(tuple), max_leaves=8
)
ASDUS = st.tuples(st.binary(min_size=1, max_size=10), st.integers(0, 0xFFFF), st.binary(max_size=64))
settings.register_profile(
    "fuzz", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("fuzz")
reached = Counter()


def sv_frame(asdus, extras=False):
    encoded = [
        field(0x80, name)
        + field(0x82, count.to_bytes(2))
        + field(0x83, b"\0\0\0\1")
        + field(0x85, b"\2")
        + field(0x86, b"\0\x50") * extras
        + field(0x87, data)
        + (field(0x88, b"\0\0") + field(0x89, b"grandpa!")) * extras
        for name, count, data in asdus
    ]
    sequence = field(0xA2, b"".join(field(0x30, each) for each in encoded))
    head = bytes.fromhex("010ccd040001 020000000001 88ba 4000 0000 00000000")
    return with_pdu(head, field(0x60, field(0x80, bytes([len(asdus)])) + sequence))


def abuse(decode, frame, noise):
    """No part of a frame is a frame, and any bytes at all are survived."""
    assert not any(decode(frame[:size]) for size in range(len(frame)))
    decode(noise)
    decode(with_pdu(frame, noise))
    reached["property_frames"] += len(frame) + 3


@given(st.lists(VALUES, max_size=8), UINT32, UINT32, UINT32, st.binary(max_size=60))
def goose_properties(values, state, sequence, life_ms, noise):
    frame = goose_wire.frame(*values, st=state, sq=sequence, life_ms=life_ms)
    m = driver.decode_goose(frame)
    assert (m.values, m.st_num, m.sq_num, m.time_to_live_ms) == (tuple(values), state, sequence, life_ms)
    abuse(driver.decode_goose, frame, noise)


@given(st.lists(ASDUS, min_size=1, max_size=8), st.booleans(), st.binary(max_size=60))
def sv_properties(asdus, extras, noise):
    frame = sv_frame(asdus, extras)
    assert driver.decode_sv(frame) == asdus
    abuse(driver.decode_sv, frame, noise)


def goose_session(random, frames):
    desk, before = Desk(SUBSCRIPTION + INPUTS), bytes([1, 1, 2]) + b"\xff" * 61
    heard, now_ns = desk.watches[0].subscription, 0
    for n in range(frames):
        on = random.random() < 0.5
        values = [on, GOOD, ("10" if on else "01", GOOD), (False, ((True, on),))]
        values += [field(0x87, b"")] * random.choice([0] * 30 + [660])
        frame = mutate(random, goose_wire.frame(*values, st=1 + n // 2, sq=n % 2, t=1000 + n // 2))
        now_ns += random.choice([250_000] * 9 + [10**9])
        counts, message = (heard.accepted, heard.expiries), driver.decode_goose(frame)
        states = driver.subscribe_goose(desk.port, frame, now_ns)
        assert max(states[:3]) <= 2 and states[3:] == before[3:], frame.hex()
        assert states == before or counts != (heard.accepted, heard.expiries), frame.hex()
        if heard.accepted != counts[0]:
            assert (message.control_block, message.conf_rev) == (goose_wire.REFERENCE, 1), frame.hex()
            assert states[0] != 2 or (message.values[0] is True and message.values[1][:2] == "00"), (
                frame.hex()
            )
        before = states
        reached["decoded" if message else "refused"] += 1
    reached.update(used=heard.accepted, mismatched=heard.mismatches, old=heard.old, restarts=heard.restarts)
    desk.alarms()


def sv_session(random, frames):
    """Damaged frames come among good ones, in their place or beside them, so that the streams stay in use."""
    names, each = ("MU1", "MU2"), random.choice([1, 1, 2, 8])
    source = SampledValuesSource.model_validate(
        {"type": "sampled_values", "interface": "none0", "streams": {name: {"sv_id": name} for name in names}}
    )
    streams = [
        Stream(stream, source, [(place, 8 * k + place, 0.001, 600) for place in range(8)], 4000, 50)
        for k, stream in enumerate(source.streams.values())
    ]
    aligner, first, last_slot, n = Aligner(streams, 16, 4000, 0.002), random.randrange(4000), -1, 0
    rarely = random.choice([0.05, 0.5, 1])
    while frames > 0:
        for name in names:
            counts = [(first + n + k) % 4000 for k in range(each)]
            data = [
                struct.pack(">iI", round(1e6 * math.sin(count * math.pi / 40)), 0) * 8 for count in counts
            ]
            good = sv_frame([(name.encode(), *pair) for pair in zip(counts, data, strict=True)], each == 2)
            arriving = [good]
            if n > 400 and random.random() < rarely:
                bad, frames = mutate(random, good), frames - 1
                arriving = random.choice([[bad], [bad, good], [good, bad]])
                asdus = driver.decode_sv(bad)
                assert all(sv_id in bad and data in bad for sv_id, _, data in asdus), bad.hex()
                reached["decoded" if asdus else "refused"] += 1
            for frame in arriving:
                for slot, row in driver.subscribe_sv(aligner, frame, n + each):
                    assert slot > last_slot and not any(abs(x) > 2**31 / 1000 for x in row), frame.hex()
                    last_slot = slot
                    reached["used"] += n > 400 and not math.isnan(row[0])
        n += each
    for stream in streams:
        reached.update({key: stream.tally[key] for key in ("bridged", "restarts")})


def main(target, frames, seed=0):
    assert driver.__file__.startswith(sys.argv[1])
    properties, session = {"goose": (goose_properties, goose_session), "sv": (sv_properties, sv_session)}[
        target
    ]
    random, frames = Random(int(seed)), int(frames)
    for _ in range(frames // 500):
        session(random, 500)
    properties()
    print(json.dumps({"target": target, **reached}))


main(*sys.argv[2:])
