"""What every client reads. Each answer is worked out once for a snapshot."""

from ied.settings.modbus import Modbus
from ied.telemetry.hub import Hub
from ied.telemetry.modbus.entry import Moment
from ied.telemetry.modbus.events import EventLog
from ied.telemetry.modbus.layout import Layout

_MOST_ANSWERS = 128


class Image:
    def __init__(self, hub: Hub, settings: Modbus) -> None:
        self.hub, self.settings, self.log = hub, settings, EventLog()
        self._moment = Moment(hub.snapshot())
        self._layout = Layout(self._moment.snapshot.relay, settings, hub.document)
        self._answers: dict[tuple[str, int, int], list[int]] = {}

    def layout(self) -> Layout:
        """That of the settings in force. It also brings the values up to date."""
        snapshot = self.hub.snapshot()
        if snapshot is not self._moment.snapshot or self.log.events is not self._moment.events:
            self._moment, self._answers = Moment(snapshot, self.log.events, self.log.fault), {}
            if snapshot.relay is not self._layout.relay:
                self._layout = Layout(snapshot.relay, self.settings, self.hub.document)
        return self._layout

    def read(self, table: str, address: int, count: int) -> list[int] | None:
        """None if the range holds no point. A gap reads as invalid: all ones is a NaN too."""
        layout, key = self.layout(), (table, address, count)
        if values := self._answers.get(key):
            return values
        if address + count > 0x10000 or not (entries := layout.within(*key)):
            return None
        values = [0xFFFF if table in ("input", "holding") else 0] * (count + 2)
        for entry in entries:
            first = entry.address - address + 1  # a point may hang over either end by one
            values[first : first + entry.width] = entry.encode(self._moment)
        values = values[1:-1]
        if len(self._answers) < _MOST_ANSWERS:
            self._answers[key] = values
        return values
