"""What the relay measures: read from its ring if it is running, or else from a loop that drives nothing."""

import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ied.errors import InputError
from ied.firmware.io.switchboard import Switchboard, Taps
from ied.firmware.loop import Loop
from ied.hardware.calibration import load_corrections
from ied.hardware.part import Correction
from ied.relay import Relay, Values
from ied.replay.history import Rows
from ied.service.control import Answer, NotRunning, ask
from ied.service.home import SHARED_MEMORY, Home, locked
from ied.service.segment import Overrun, Segment
from ied.service.sources import Plant, make_plant
from ied.service.system import PRIORITY, ask_for_real_time
from ied.settings.device import Device, Supervision, read_device
from ied.settings.document import Document
from ied.settings.sampled import SampledSource

SETTLING_S = 0.5  # for the filters to lock on to the frequency
_POLL_S = 0.05
_STALLED_S = 5


class Probe(ABC):
    running: bool  # whether the samples are a running relay's

    def __init__(self, relay: Relay, segment: Segment) -> None:
        self.relay, self._segment = relay, segment
        self.warnings: list[str] = []
        self.alarms: list[str] = []
        self.test_mode: Answer | None = None
        self.other_wiring = False  # than the settings file has
        self.corrections: list[Correction] | None = None  # those in force, if they are known

    @abstractmethod
    def _check(self) -> None:
        """Bring the alarms up to date, and raise InputError if the samples can no longer be had."""

    def _wait(self, seconds: float) -> int:
        """Returns the count of samples once that much more has come."""
        ring, rate = self._segment.ring, self._segment.rate
        end = max(ring.written, int(SETTLING_S * rate)) + int(seconds * rate)
        deadline = time.monotonic() + SETTLING_S + seconds + _STALLED_S
        while ring.written < end:
            time.sleep(_POLL_S)
            self._check()
            if ring.written < end and time.monotonic() > deadline:
                raise InputError("the loop is not running; restart the relay, or check the source")
        return ring.written

    def take(self, seconds: float) -> tuple[Rows, list[Values]]:
        """The rows that come next, and the values as they stood every four cycles among them."""
        segment = self._segment
        while True:
            end = self._wait(seconds)
            start = end - int(seconds * segment.rate)
            with suppress(Overrun):  # this process was suspended
                held = [sample for sample, _ in segment.snapshots() if start <= sample < end]
                return segment.rows(start, end), [segment.snapshot(sample) for sample in held]


class _Running(Probe):
    """It only reads, so the loop cannot tell that it is there."""

    running = True

    def __init__(self, given: Relay, device_path: Path, home: Home, status: Answer) -> None:
        self._device_path, self._pid = device_path, status["protection_pid"]
        try:
            segment = Segment(home.runs()[-1])
            relay = segment.relay(segment.ring.generation)
        except (OSError, ValueError, IndexError) as error:
            raise InputError(f"{device_path}: the relay cannot be read ({error}); restart it") from None
        super().__init__(relay, segment)
        self.other_wiring = relay.settings.needs_restart(given.settings) not in (None, "inputs")
        if self.other_wiring:
            self.warnings.append(
                f"the relay runs with other CTs, VTs or system settings than {given.document.source} has, "
                "and these readings are its own; restart it to take up the file"
            )
        if "corrections" in status:
            self.corrections = [Correction(**each) for each in status["corrections"]]
        self._note(status)

    def _note(self, status: Answer) -> None:
        self.alarms, self.test_mode = status["alarms"], status.get("test_mode")
        self._asked_at = time.monotonic()

    def _check(self) -> None:
        if time.monotonic() < self._asked_at + 0.4:
            return
        try:
            status = ask(self._device_path, "status")
        except NotRunning:
            raise InputError(f"{self._device_path}: the relay has stopped; run this again") from None
        if status["protection_pid"] != self._pid:
            raise InputError(f"{self._device_path}: the relay has restarted; run this again")
        self._note(status)


class _Alone(Probe):
    """The relay's own engine on its own source, with no port to drive."""

    running = False

    def __init__(self, relay: Relay, plant: Plant, home: Home) -> None:
        try:
            # The memory stays mapped, and nothing is left behind if this process is killed.
            with tempfile.TemporaryDirectory(prefix="ied-meter-", dir=SHARED_MEMORY) as folder:
                super().__init__(relay, Segment.create(Path(folder), relay, None))
        except OSError as error:
            raise InputError(f"{SHARED_MEMORY}: {error.strerror}; a writable one is needed") from None
        self._plant, self._home, self._tended_at = plant, home, 0.0
        self._values = relay.new_values()
        self._loop = Loop(relay.metering.meter(), relay.scheme(self._values), self._segment.ring)
        self._thread = threading.Thread(target=self._run, name="loop", daemon=True)
        self.warnings = plant.warnings

    def start(self) -> None:
        self._thread.start()

    def _run(self) -> None:
        ask_for_real_time(PRIORITY - 10)  # below any other relay on this board
        board = Switchboard(self._plant.start(), [], {}, Taps([], (self._values, 0)), _STALLED_S)
        self._loop.serve(board, board)

    def _check(self) -> None:
        if _is_claimed(self._home):
            raise InputError("the relay has started and needs its source; run this again to read from it")
        if time.monotonic() > self._tended_at + 0.09:
            self.alarms, self._tended_at = [str(alarm) for alarm in self._plant.tend()], time.monotonic()

    def stop(self) -> None:
        self._loop.stop()
        self._thread.join()


def _is_claimed(home: Home) -> bool:
    """A meter never holds the claim itself, because that would keep the relay from starting."""
    try:
        with locked(home.path, wait=False) as held:
            return not held
    except FileNotFoundError:
        return False
    except PermissionError:
        return True


class Station:
    """The two files."""

    def __init__(self, settings_path: Path, device_path: Path) -> None:
        self.relay, self.document = Relay.load(settings_path), Document.read(device_path)
        self.device: Device = read_device(self.document)
        self._device_path, self._home = device_path, Home.of(self.device, device_path)

    @contextmanager
    def probe(self) -> Iterator[Probe]:
        if status := self._status():
            running = _Running(self.relay, self._device_path, self._home, status)
            running.warnings += self._outdated(running)
            yield running
            return
        # No contact depends on these samples, so a late one is still good.
        patient = Supervision.model_validate({"stall_after": f"{_STALLED_S} s"})
        plant = make_plant(self.relay, self.device.model_copy(update={"supervision": patient}), self.document)
        try:
            plant.open()
            probe = _Alone(self.relay, plant, self._home)
            probe.corrections = self._stored()
            probe.start()
            try:
                yield probe
            finally:
                probe.stop()
        finally:
            plant.close()

    def _stored(self) -> list[Correction] | None:
        source = self.device.source
        if isinstance(source, SampledSource):
            return load_corrections(self.relay, source, self.document)[0]
        return None

    def _outdated(self, running: Probe) -> list[str]:
        try:
            differs = (
                running.corrections and not running.other_wiring and running.corrections != self._stored()
            )
        except InputError as error:
            return [f"the relay would not start again: {error}"]
        return ["the calibration has changed since the relay started; restart it"] if differs else []

    def _status(self) -> Answer | None:
        """None if the relay is not running. One that is starting is waited for."""
        deadline = time.monotonic() + _STALLED_S
        while True:
            with suppress(NotRunning):
                return ask(self._device_path, "status")
            if not _is_claimed(self._home):
                return None
            if time.monotonic() > deadline:
                raise InputError(f"{self._device_path}: the relay does not answer; restart it, or stop it")
            time.sleep(_POLL_S)
