"""GOOSE frames written out from the standard's layout, and the port on a bench with no loop."""

import socket
import struct
import tomllib
from textwrap import dedent

from ied.firmware.io.goose import GoosePort
from ied.firmware.io.goose_frame import decode
from ied.firmware.io.goose_publisher import Publisher
from ied.firmware.io.goose_subscription import Subscription
from ied.hardware.goose import prepare
from ied.hardware.goose_watch import Watch
from ied.settings.goose import Goose

FALSE, DOUBT, TRUE = 0, 1, 2
GOOD, INVALID, QUESTIONABLE = "0" * 13, "01" + "0" * 11, "11" + "0" * 11
SUBSTITUTED, TEST, BLOCKED = "0" * 10 + "100", "0" * 11 + "10", "0" * 12 + "1"
REFERENCE = "BAY2PROT/LLN0$GO$trips"
GROUP, SOURCE = bytes.fromhex("010ccd010002"), bytes.fromhex("020000000001")
SUBSCRIPTION = f'[subscribe.bay2]\ncontrol_block = "{REFERENCE}"\nappid = 2\nconf_rev = 1\n'


def field(tag, content):
    size = len(content)
    length = (
        bytes([size]) if size < 128 else bytes([0x81, size]) if size < 256 else b"\x82" + size.to_bytes(2)
    )
    return bytes([tag]) + length + content


def number(tag, value):
    return field(tag, value.to_bytes(value.bit_length() // 8 + 1))


def data(value):
    """A boolean, a bit string as text, a structure as a tuple, or bytes that are already encoded."""
    if isinstance(value, bool):
        return field(0x83, bytes([value]))
    if isinstance(value, str):
        spare = -len(value) % 8
        return field(0x84, bytes([spare]) + (int(value, 2) << spare).to_bytes((len(value) + 7) // 8))
    return field(0xA2, b"".join(map(data, value))) if isinstance(value, tuple) else value


def fields(values, st=1, sq=0, t=1000, life_ms=2000, conf_rev=1, **changed):
    get = changed.get
    return [
        field(0x80, get("reference", REFERENCE).encode()),
        number(0x81, life_ms),
        field(0x82, get("data_set", "BAY2PROT/LLN0$trips_data").encode()),
        field(0x83, get("go_id", "BAY2_trips").encode()),
        field(0x84, int(t * 2**24).to_bytes(7) + bytes([get("time_quality", 0x0A)])),
        number(0x85, st),
        number(0x86, sq),
        field(0x87, bytes([get("simulation", False)])),
        number(0x88, conf_rev),
        field(0x89, bytes([get("nds_com", False)])),
        number(0x8A, get("count", len(values))),
        field(0xAB, b"".join(map(data, values))),
    ]


def wrap(parts, appid=2, group=GROUP, tag=b"", reserved=0):
    pdu = field(0x61, b"".join(parts))
    return group + SOURCE + tag + struct.pack(">5H", 0x88B8, appid, len(pdu) + 8, reserved, 0) + pdu


def frame(*values, **options):
    outer = {key: options.pop(key) for key in ("appid", "group", "tag", "reserved") if key in options}
    return wrap(fields(values, **options), **outer)


def section(text):
    return Goose.model_validate(tomllib.loads('interface = "none0"\nied_name = "BAY1"\n' + dedent(text)))


class Desk:
    """A pair of datagram sockets stands for the cable, and the test keeps the time."""

    def __init__(self, text, first_state=1):
        goose = section(text)
        self.near, self.far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.names = [name for each in goose.subscribe.values() for name in each.inputs]
        contacts = {name: k for k, name in enumerate(self.names)}
        self.watches = [
            Watch(name, each, Subscription(each, contacts)) for name, each in goose.subscribe.items()
        ]
        self.publications = [prepare(block, SOURCE, first_state) for block in goose.control_blocks()]
        self.publisher = Publisher(self.near.fileno(), self.publications)
        self.port = GoosePort(
            self.publisher, self.near.fileno(), [each.subscription for each in self.watches]
        )
        self.now_s, self._again = 100.0, True

    def __del__(self):
        self.near.close()
        self.far.close()

    def inputs(self):
        states = list(self.port.step_receive(round(self.now_s * 1e9))[: len(self.names)])
        return states[0] if len(states) == 1 else states

    def hear(self, *frames, after_s=0.0):
        """The state of the one input, or a list of them, when the frames have come."""
        self.now_s += after_s
        states = self.inputs()
        for each in frames:
            self.far.send(each)
            states = self.inputs()
        return states

    def alarms(self):
        return {alarm.name: alarm.text for watch in self.watches for alarm in watch.alarms(self.now_s)}

    def step(self, *bits, after_s=0.00025, again=False):
        self.now_s += after_s
        self.port.step_send(bytes(bits), again or self._again, round(self.now_s * 1e9))
        self._again = False

    def frames(self):
        found = []
        while True:
            try:
                found.append(self.far.recv(2000))
            except BlockingIOError:
                return found

    def send(self, *bits, **options):
        self.step(*bits, **options)
        return [decode(each) for each in self.frames()]
