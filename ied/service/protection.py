"""The loop's thread, and the few things that can be done to it from outside."""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from ied.errors import InputError
from ied.firmware.io.clock import Paced
from ied.firmware.loop import Loop
from ied.relay import Relay, State, Values, extract
from ied.service.automation import first_pass
from ied.service.plan import Plan
from ied.service.segment import Segment
from ied.service.system import ask_for_real_time, lock_memory


@dataclass(frozen=True)
class InForce:
    generation: int
    relay: Relay
    values: Values


class Protection:
    def __init__(self, plan: Plan, segment: Segment, retained: State) -> None:
        relay = plan.relay
        self.segment = segment
        self.in_force = InForce(0, relay, segment.add_generation(0, relay))
        values = self.in_force.values
        relay.restore(
            values, {name: value for name, value in retained.items() if name in relay.block.retained}
        )
        first_pass(relay, values, segment)
        self._loop = Loop(relay.metering.meter(), relay.scheme(values), segment.ring)
        self._lock = threading.Lock()
        started: queue.Queue[None] = queue.Queue()
        self._thread = threading.Thread(target=self._run, args=(plan, started), name="loop", daemon=True)
        self._thread.start()
        started.get(timeout=60)

    def _run(self, plan: Plan, started: "queue.Queue[None]") -> None:
        self.not_locked = lock_memory()
        self.not_real_time = ask_for_real_time()
        source, self.start_ns = plan.start()
        self.segment.note_time(self.start_ns)
        paced = Paced(source, self.start_ns)
        started.put(None)
        self._loop.serve(paced)

    @property
    def behind_s(self) -> float:
        """How far the sample count lags the clock."""
        return (time.monotonic_ns() - self.start_ns) / 1e9 - self.segment.ring.written / self.segment.rate

    def retained(self) -> State:
        now = self.in_force
        return extract(now.values, now.relay.block.retained)

    def command(self, bit: str) -> None:
        """Raise a CONTROL bit for one sample, and return when it has acted."""
        with self._lock:
            self._loop.command(list(self.in_force.relay.panel.commands).index(bit))
            self._wait(lambda: not self._loop.busy)
            sample = self._loop.sample
            self._wait(lambda: self._loop.sample > sample + 2)

    def reload(self, read: Callable[[], Relay]) -> None:
        """All or nothing: the loop changes over between two samples, and state carries over by name."""
        with self._lock:
            old, relay = self.in_force, read()
            if section := old.relay.settings.needs_restart(relay.settings):
                raise relay.document.error(
                    (section,), "a reload cannot change the wiring; undo this, or restart the relay"
                )
            if not self.segment.ring.fits(relay.scheme(relay.new_values())):
                raise InputError(
                    f"{relay.document.source}: these settings have outgrown this run; restart the relay"
                )
            self._wait(lambda: not self._loop.busy)
            generation = old.generation + 1
            try:
                values = self.segment.add_generation(generation, relay)
            except OSError as error:
                raise InputError(f"no shared memory ({error.strerror}); free some in /dev/shm") from None
            carry = [
                (old.relay.block.state[n], slot)
                for n, slot in relay.block.state.items()
                if n in old.relay.block.state
            ]
            self.not_locked = lock_memory()
            self._loop.offer(relay.scheme(values, generation), carry)
            while self._loop.busy and self._thread.is_alive():
                time.sleep(0.001)
            self.in_force = InForce(generation, relay, values)

    def _wait(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 3
        while not done():
            if time.monotonic() > deadline:
                raise InputError("the loop is not running; restart the relay")
            time.sleep(0.001)

    def stop(self) -> None:
        self._loop.stop()
        self._thread.join()
