"""The sockets and the real-time thread of a test on the wire."""

import os
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

import numpy as np

from ied.firmware.io import goose_publisher
from ied.firmware.io.goose import GoosePort
from ied.firmware.io.goose_subscription import Subscription
from ied.firmware.io.sv_frame import decode_frames
from ied.firmware.io.sv_publisher import Playing, Publisher
from ied.hardware.ethernet import GOOSE, SAMPLED_VALUES, Link, LinkError
from ied.hardware.goose import prepare
from ied.hardware.goose_watch import Watch
from ied.settings.document import Document, Key
from ied.testset.wire.frames import Layout
from ied.testset.wire.model import Wire

PRIORITY = 85  # above a relay on the same board
_SURVEY_S = 0.25
_SOL_PACKET, _BYPASS_QUEUE = 263, 20
_POLL_S = 0.01


class Bus:
    """Nothing is sent until `start`. `stack` closes it all."""

    def __init__(self, document: Document, wire: Wire, stack: ExitStack) -> None:
        self._document, self._wire, self._stack = document, wire, stack
        self._sender = self._link(("interface",), wire.interface)
        # Frames go straight to the driver, so none waits unseen in the kernel's queue.
        self._sender.socket.setsockopt(_SOL_PACKET, _BYPASS_QUEUE, 1)
        self._survey()
        key, interface, wanted = ("goose", "interface"), wire.goose.interface, wire.goose.subscribe
        groups, appids = zip(*((each.destination, each.appid) for each in wanted.values()), strict=True)
        self._reader, writer = self._link(key, interface, GOOSE, groups, appids), self._link(key, interface)
        numbers = {bit: k for k, bit in enumerate(wire.bits)}
        self._watches = [Watch(name, each, Subscription(each, numbers)) for name, each in wanted.items()]
        self._heard = [watch.subscription for watch in self._watches]
        blocks = [prepare(block, writer.address) for block in wire.goose.control_blocks()]
        self._contacts = goose_publisher.Publisher(writer.socket.fileno(), blocks)
        self._port = GoosePort(self._contacts, self._reader.socket.fileno(), self._heard)

    def _link(
        self,
        key: Key,
        interface: str,
        ethertype: int = 0,
        groups: Sequence[bytes | None] = (),
        appids: Sequence[int] = (),
    ) -> Link:
        try:
            link = self._stack.enter_context(closing(Link(interface, ethertype, groups, appids)))
        except LinkError as error:
            raise self._document.error(key, str(error)) from None
        if not link.is_up():
            raise self._document.error(key, "this interface is down; bring it up, and check its cable")
        return link

    def _survey(self) -> None:
        """A relay of the first edition does not know the simulation bit, and would trip on our faults."""
        wire, frames = self._wire, []
        with closing(self._link(("interface",), wire.interface, SAMPLED_VALUES, [None])) as link:
            ends = time.monotonic() + _SURVEY_S
            while (left := ends - time.monotonic()) > 0:
                if select.select([link.socket], [], [], left)[0] and not link.socket.getsockopt(
                    socket.SOL_SOCKET, socket.SO_ERROR
                ):
                    frames.append(link.socket.recv(2048))
        sizes = np.array([len(frame) for frame in frames], np.int64)
        others = decode_frames(b"".join(frames), sizes.cumsum() - sizes, sizes).streams
        for name, stream in wire.streams.items():
            if any(id_ == stream.sv_id and (marked or not wire.simulation) for id_, *_, marked in others):
                message = "this stream is on the bus already, and a relay would get both; stop the other"
                raise self._document.error(("streams", name, "sv_id"), message)
        if frames and not wire.live_bus:
            names = ", ".join(sorted({other[0] for other in others})[:5]) or "an unknown sender"
            raise self._document.error(
                ("interface",),
                f"Sampled Values from {names} are on this network, so it may be in service; use a network "
                "of your own, or isolate each relay that could take these streams and set live_bus = true",
            )

    def start(self, rate: int, layout: Layout, order: list[int], warn: Callable[[str], None]) -> None:
        layout.sign(self._sender.address)
        sender, reader = self._sender.socket.fileno(), self._reader.socket.fileno()
        self._publisher = Publisher(sender, rate, layout, self._port, reader, len(self._wire.bits), order)
        # The count turns over with the system clock's second, as a merging unit's does with the pulse.
        second_ns = time.monotonic_ns() - time.time_ns() % 10**9
        thread = threading.Thread(target=self._publisher.run, args=(second_ns,), daemon=True)
        thread.start()
        self._stack.callback(thread.join)
        self._stack.callback(self._publisher.stop)
        try:
            os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(PRIORITY))
        except OSError as error:
            warn(
                f"no real-time priority ({error.strerror}), so shots may run late; "
                f"run as root, or allow it with ulimit -r {PRIORITY}"
            )

    def play(self, shot: Playing) -> None:
        self._publisher.play(shot)
        while self._publisher.busy:
            time.sleep(_POLL_S)

    def silence(self, fresh: bool = False) -> str:
        """Waits for each control block, and says which is not heard, and why.

        With `fresh` it waits for a new frame: a state that is merely still in date may hide a cut cable.
        """
        before = [each.accepted if fresh else 0 for each in self._heard]
        ends = time.monotonic() + self._wire.answer_within
        while silent := [
            (name, watch)
            for name, watch, count in zip(self._wire.goose.subscribe, self._watches, before, strict=True)
            if not (watch.subscription.alive and watch.subscription.accepted > count)
        ]:
            if time.monotonic() > ends:
                name, watch = silent[0]
                causes = [a.text for a in watch.alarms(time.monotonic()) if a.name == "goose_mismatch"]
                cure = "check the relay, the cable, and control_block, appid and destination"
                return (
                    causes[0] if causes else f"no GOOSE from {name} in {self._wire.answer_within:g} s; {cure}"
                )
            time.sleep(_POLL_S)
        return ""

    @property
    def interruptions(self) -> int:
        """How often the relay's GOOSE, or ours, has broken off."""
        return self._contacts.failures + sum(e.expiries + e.restarts + e.mismatches for e in self._heard)
