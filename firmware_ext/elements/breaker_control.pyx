"""Trip and close logic, 86 and 74."""

from ied.firmware.element cimport Element
from ied.firmware.elements.flow cimport Flow, flow_memory, flowing
from ied.firmware.elements.timer cimport Timer, timed, timer_memory
from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport NO, UNKNOWN, YES, either, unless

cdef struct Pulses:
    double tripping_for, closing_for, may_close


cdef class Breaker(Element):
    """The pulse timers run through doubt. A sealed trip stays until the breaker is surely open."""

    cdef int currents, trip, close, closed, block_close, reset, closing, close_failed, pulses
    cdef int remote, shown_remote, shown_closed, open_command, close_command
    cdef int sure_closed
    cdef int flows[3]
    cdef double setting, min_trip, min_close, close_timeout
    cdef bint has_contact

    def __init__(
        self, pins, int currents, double pickup, bint has_contact,
        double min_trip, double min_close, double close_timeout,
    ):
        super().__init__(pins)
        self.currents, self.setting, self.has_contact = currents, pickup, has_contact
        self.min_trip, self.min_close, self.close_timeout = min_trip, min_close, close_timeout
        self.trip, self.close, self.closed = pins.input("trip"), pins.input("close"), pins.input("closed")
        self.block_close, self.reset = pins.input("block_close"), pins.input("reset")
        self.closing, self.close_failed = pins.output("close"), pins.output("close_failed")
        self.remote, self.shown_remote = pins.input("remote"), pins.output("remote")
        self.shown_closed = pins.output("closed")
        self.sure_closed = pins.shown("closed")
        self.open_command, self.close_command = pins.command("open"), pins.command("close")
        self.pulses = pins.memory("tripping_for", "closing_for", "may_close")
        self.flows[:] = [flow_memory(pins, phase) for phase in "ABC"]

    cdef void step(self, double* v) noexcept nogil:
        cdef Pulses* m = <Pulses*>(v + self.pulses)
        cdef double in_service = v[self.closed]
        cdef int k
        if self.currents >= 0:
            for k in range(3):
                in_service = either(
                    in_service,
                    flowing(<Flow*>(v + self.flows[k]), <Readings*>(v + self.currents), k, self.setting),
                )
        # The relay's contact cannot break the coil's current, so it waits for the breaker to.
        v[self.pickup] = unless(either(v[self.trip], v[self.open_command]), v[self.block])
        cdef bint sealed = m.tripping_for > 0 and (
            m.tripping_for < self.min_trip or (in_service != NO and v[self.reset] != YES)
        )
        m.tripping_for = m.tripping_for + 1 if v[self.pickup] == YES or sealed else 0
        v[self.operate] = m.tripping_for > 0
        self.drive_close(v, m)
        v[self.shown_closed] = v[self.closed] if self.has_contact else UNKNOWN
        if v[self.closed] != UNKNOWN:
            v[self.sure_closed] = v[self.closed]
        v[self.shown_remote] = v[self.remote]

    cdef inline void drive_close(self, double* v, Pulses* m) noexcept nogil:
        cdef bint barred = m.tripping_for > 0 or v[self.block] != NO or v[self.block_close] != NO
        # Anti-pumping: one attempt for each request, which must end before it can ask again.
        cdef bint asked = (v[self.close] == YES and m.may_close) or v[self.close_command] == YES
        if v[self.close] == YES or v[self.close] == NO:
            m.may_close = YES - v[self.close]
        if v[self.reset] == YES or v[self.closed] == YES:
            v[self.close_failed] = NO
        if barred:
            m.closing_for = 0
        elif m.closing_for == 0:
            m.closing_for = asked and v[self.closed] == NO
        elif m.closing_for >= self.min_close and (v[self.closed] == YES or not self.has_contact):
            m.closing_for = 0
        elif m.closing_for >= self.close_timeout:
            m.closing_for, v[self.close_failed] = 0, YES
        else:
            m.closing_for += 1
        v[self.closing] = m.closing_for > 0


cdef class Lockout(Element):
    """Holds through doubt and restarts. It cannot be reset while its cause stands."""

    cdef int initiate, reset, locked

    def __init__(self, pins):
        super().__init__(pins)
        self.initiate, self.reset = pins.input("initiate"), pins.input("reset")
        self.locked = pins.memory("locked", retained=True)

    cdef void step(self, double* v) noexcept nogil:
        v[self.pickup] = unless(v[self.initiate], v[self.block])
        if v[self.pickup] == YES:
            v[self.locked] = YES
        elif v[self.reset] == YES:
            v[self.locked] = NO
        v[self.operate] = v[self.locked]


cdef class TripCircuit(Element):
    """Through a short doubt the timer holds."""

    cdef int healthy, timer
    cdef double delay

    def __init__(self, pins, double delay):
        super().__init__(pins)
        self.healthy, self.timer, self.delay = pins.input("healthy"), timer_memory(pins, ""), delay

    cdef void step(self, double* v) noexcept nogil:
        v[self.pickup] = unless(YES - v[self.healthy], v[self.block])
        v[self.operate] = timed(<Timer*>(v + self.timer), v[self.pickup], self.delay)
