"""The loop's thread, and the few things that can be done to it from outside."""

import queue
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ied.errors import InputError
from ied.firmware.io.switchboard import Taps
from ied.firmware.io.testset import TestSwitch
from ied.firmware.loop import Loop
from ied.relay import Relay, State, Values, extract
from ied.service.automation import first_pass
from ied.service.segment import Generation, Segment
from ied.service.startup import Startup
from ied.service.system import PRIORITY, ask_for_real_time, lock_memory, name_thread


@dataclass(frozen=True)
class InForce:
    generation: int
    relay: Relay
    values: Values


class Protection:
    """Each reload, and each step of a test, is a new generation with a block of values of its own.

    In test mode the block that was in service stands still, and the retained state and the blocked
    contacts go on showing it.
    """

    def __init__(self, startup: Startup, segment: Segment, retained: State) -> None:
        relay, self._equipment = startup.relay, startup.equipment
        self.segment, self.reloads = segment, 0
        self.in_force = self.in_service = InForce(0, relay, segment.add_generation(0, relay))
        values = self.in_force.values
        relay.restore(values, {name: x for name, x in retained.items() if name in relay.block.retained})
        first_pass(relay, values, segment, 0)
        self._connect(self.in_force)
        self._loop = Loop(relay.metering.meter(), relay.scheme(values), segment.ring)
        self.lock = threading.RLock()
        self._guard = threading.Thread(target=self._keep_guard, name="guard", daemon=True)
        started: queue.Queue[None] = queue.Queue()
        self._thread = threading.Thread(target=self._run, args=(started,), name="loop", daemon=True)
        self._thread.start()
        started.get(timeout=60)

    def _run(self, started: "queue.Queue[None]") -> None:
        name_thread("ied-loop")
        taps = self._taps(self.in_force, self.in_force)
        self.not_locked = lock_memory()
        self.not_real_time = ask_for_real_time()
        self._source = self._equipment.plant.start()
        self.board = self._equipment.switchboard(self._source, taps)
        self.segment.note_time(self.start_ns)
        self.switch = TestSwitch(self.board)
        if self._equipment.terminals:
            self._guard.start()
        started.put(None)
        self._loop.serve(self.switch, self.board)

    def _keep_guard(self) -> None:
        name_thread("ied-guard")
        if ask_for_real_time(PRIORITY + 1):
            ask_for_real_time()
        self.board.guard()

    @property
    def start_ns(self) -> int:
        """Sample 0 on the monotonic clock. It moves slowly if the source has a clock of its own."""
        return self._source.origin_ns

    @property
    def behind_s(self) -> float:
        """How far the sample count lags the clock."""
        return (time.monotonic_ns() - self.start_ns) / 1e9 - self.segment.ring.written / self.segment.rate

    def retained(self) -> State:
        now = self.in_service
        return extract(now.values, now.relay.block.retained)

    def _taps(self, driver: InForce, in_force: InForce, resuming: bool = False) -> Taps:
        return self._equipment.taps(
            (driver.relay, driver.values), (in_force.relay, in_force.values), resuming
        )

    def _connect(self, driver: InForce) -> None:
        self.driving = driver
        self._equipment.plant.connect(driver.relay, driver.values)

    def command(self, bit: str) -> None:
        """Raise a CONTROL bit for one sample, and return when it has acted."""
        with self.lock:
            self._loop.command(list(self.in_force.relay.panel.commands).index(bit))
            self.settle()

    def reload(self, read: Callable[[], Relay], keep: Callable[[Relay], None] = lambda _: None) -> None:
        """All or nothing: the loop changes over between two samples, and state carries over by name."""
        with self.lock:
            if self.in_force is not self.in_service:
                raise InputError("the relay is in test mode; end that first")
            old, relay = self.in_force.relay, read()
            if section := old.settings.needs_restart(relay.settings):
                raise relay.document.error(
                    (section,), "a reload cannot change the wiring; undo this, or restart the relay"
                )
            if lost := relay.would_lose(self.retained()):
                raise InputError(
                    f"{relay.document.source}: {lost[0]} is in force and would be lost; "
                    "keep its name, or first reset it or switch the group"
                )
            if not self.segment.ring.fits(relay.scheme(relay.new_values())):
                raise InputError(
                    f"{relay.document.source}: these settings have outgrown this run; restart the relay"
                )
            self._equipment.sent(relay)
            new = self.prepare(relay, Generation())
            keep(relay)
            self.in_service = self.take_up(new, new, carry=relay.block.state)
            self.reloads += 1

    def prepare(self, relay: Relay, kind: Generation) -> InForce:
        self.settle()
        generation = self.in_force.generation + 1
        try:
            self.segment.drop_generations(keep=self.in_service.generation)
            values = self.segment.add_generation(generation, relay, kind)
        except OSError as error:
            raise InputError(f"no shared memory ({error.strerror}); free some in /dev/shm") from None
        self.not_locked = lock_memory()
        return InForce(generation, relay, values)

    def take_up(
        self,
        new: InForce,
        driver: InForce,
        carry: Iterable[str] = (),
        first: Callable[[], None] = lambda: None,
    ) -> InForce:
        """From the changeover the contacts follow `driver`.

        `carry` names the state to copy at that moment. `first` runs just before it.
        """
        was, now = self.in_force.relay.block.state, new.relay.block.state
        pairs = [(was[name], now[name]) for name in carry if name in was]
        scheme = new.relay.scheme(new.values, new.generation)
        taps = self._taps(driver, new, self.segment.kind(new.generation) == Generation(afresh=True))
        first()
        self._loop.offer(scheme, pairs, taps)
        while self._loop.busy and self._thread.is_alive():
            time.sleep(0.0005)
        self.in_force = new
        self._connect(driver)
        return new

    def settle(self) -> None:
        """Wait until the loop has taken what it was given, and acted on it."""
        self.wait(lambda: not self._loop.busy)
        sample = self._loop.sample
        self.wait(lambda: self._loop.sample > sample + 2)

    def wait(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 3
        while not done():
            if time.monotonic() > deadline:
                raise InputError("the loop is not running; restart the relay")
            time.sleep(0.0005)

    def stop(self) -> None:
        self._loop.stop()
        self._thread.join()
        self.board.close()
        if self._guard.is_alive():
            self._guard.join()
