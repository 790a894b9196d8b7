"""GOOSE on one network interface."""

import os
import struct
import time

from ied.firmware.io.clock import is_synchronised
from ied.firmware.io.goose import GoosePort
from ied.firmware.io.goose_publisher import Publication, Publisher
from ied.firmware.io.goose_subscription import Subscription
from ied.hardware.ethernet import GOOSE, Link, LinkError
from ied.hardware.goose_watch import Watch
from ied.hardware.part import Alarm, Terminals
from ied.relay import Relay
from ied.settings.document import Document
from ied.settings.goose import ControlBlock, Goose

_VLAN_TAG = 0x8100


def prepare(block: ControlBlock, source: bytes, first_state: int = 1) -> Publication:
    each = block.settings
    tag = struct.pack(">HH", _VLAN_TAG, each.priority << 13 | each.vlan) if each.tagged else b""
    return Publication(
        block.destination + source + tag + struct.pack(">HH", GOOSE, each.appid),
        block.reference,
        block.data_set,
        block.go_id,
        each.conf_rev,
        len(each.bits),
        each.quality,
        each.min_interval,
        each.max_interval,
        first_state,
    )


class GooseTerminals(Terminals):
    def __init__(self, relay: Relay, section: Goose, document: Document) -> None:
        super().__init__()
        self._section, self._document = section, document
        self._contacts = {name: number for number, name in enumerate(relay.panel.inputs)}
        self._links: list[Link] = []
        self._watches: list[Watch] = []
        self._port: GoosePort | None = None
        for name, publication in section.publish.items():
            self.bits += [
                (bit, ("goose", "publish", name, "bits", k)) for k, bit in enumerate(publication.bits)
            ]
        for name, subscription in section.subscribe.items():
            key = ("goose", "subscribe", name)
            self.inputs += [(each, (*key, "inputs", each)) for each in subscription.inputs]
            if subscription.simulation:
                self.warnings.append(
                    f"{document.place((*key, 'simulation'))}: the real publisher is not heard; "
                    "remove this before the relay goes into service"
                )

    def open(self) -> GoosePort:
        section, wanted = self._section, self._section.subscribe.values()
        try:
            # A socket of its own, so that no error that waits for the reader can fail a trip's send.
            self._links.append(Link(section.interface))
            if wanted:
                groups, appids = [each.destination for each in wanted], [each.appid for each in wanted]
                self._links.append(Link(section.interface, GOOSE, groups, appids))
        except LinkError as error:
            raise self._document.error(("goose", "interface"), str(error)) from None
        sender, reader = self._links[0], self._links[-1]
        publications = [prepare(block, sender.address) for block in section.control_blocks()]
        self._publisher = Publisher(sender.socket.fileno(), publications)
        self._publisher.set_synchronised(is_synchronised())
        self._watches = [
            Watch(name, each, Subscription(each, self._contacts)) for name, each in section.subscribe.items()
        ]
        self._port = GoosePort(
            self._publisher, reader.socket.fileno(), [w.subscription for w in self._watches]
        )
        return self._port

    def tend(self) -> list[Alarm]:
        if not self._port:
            return []
        self._publisher.set_synchronised(is_synchronised())
        interface, alarms = self._section.interface, []
        # Every link is asked, because that also binds it anew.
        if False in [link.is_up() for link in self._links]:
            alarms.append(Alarm("link_down", f"{interface}, which carries GOOSE, is down; check its cable"))
        elif error := self._publisher.error:
            text = f"GOOSE cannot be sent on {interface} ({os.strerror(error)}); check the interface"
            alarms.append(Alarm("link_down", text))
        return alarms + [alarm for watch in self._watches for alarm in watch.alarms(time.monotonic())]

    def counters(self) -> dict[str, int]:
        if not self._port:
            return {}
        heard = [watch.subscription for watch in self._watches]
        return {
            "goose_sent": self._publisher.sent,
            "goose_send_failures": self._publisher.failures,
            "goose_received": sum(each.accepted for each in heard),
            "goose_old": sum(each.old for each in heard),
            "goose_mismatched": sum(each.mismatches for each in heard),
            "goose_malformed": self._port.malformed,
            "goose_expiries": sum(each.expiries for each in heard),
            "goose_restarts": sum(each.restarts for each in heard),
        }

    def close(self) -> None:
        self._port = None
        while self._links:
            self._links.pop().close()
