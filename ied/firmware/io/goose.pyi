from collections.abc import Iterable

from ied.firmware.io.goose_publisher import Publisher
from ied.firmware.io.goose_subscription import Subscription
from ied.firmware.io.port import Port

class GoosePort(Port):
    malformed: int
    def __init__(
        self, publisher: Publisher, descriptor: int, subscriptions: Iterable[Subscription]
    ) -> None: ...
    def step_receive(self, now_ns: int, behind_ns: int = 0) -> bytes: ...
    def step_send(self, bits: bytes, again: bool, now_ns: int) -> None: ...
    def step_drop(self) -> None: ...
