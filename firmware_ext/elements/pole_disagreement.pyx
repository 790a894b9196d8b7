"""52PD. Through a short doubt the timer holds."""

from ied.firmware.element cimport Element
from ied.firmware.elements.timer cimport Timer, timed, timer_memory
from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport NO, YES, above, both, either, unless


cdef class PoleDisagreement(Element):
    cdef int currents, by_contacts, by_currents, timer
    cdef int closed[3]
    cdef double open_below, closed_above, delay

    def __init__(self, pins, int currents, double open_below, double closed_above, double delay):
        """With `currents` of -1 only the contacts count."""
        super().__init__(pins)
        self.currents, self.delay = currents, delay
        self.open_below, self.closed_above = open_below, closed_above
        self.closed[:] = [pins.input("closed", k) for k in range(3)]
        self.by_contacts, self.by_currents = pins.output("contacts"), pins.output("currents")
        self.timer = timer_memory(pins, "")

    cdef void step(self, double* v) noexcept nogil:
        cdef double some_closed = NO, some_open = NO, some_live = NO, some_dead = NO, size
        cdef int k
        for k in range(3):
            some_closed = either(some_closed, v[self.closed[k]])
            some_open = either(some_open, YES - v[self.closed[k]])
            if self.currents >= 0:
                size = (<Readings*>(v + self.currents)).lane[k].size
                some_live = either(some_live, above(size, self.closed_above))
                some_dead = either(some_dead, above(self.open_below, size))
        v[self.by_contacts] = both(some_closed, some_open)
        v[self.by_currents] = both(some_live, some_dead)
        v[self.pickup] = unless(either(v[self.by_contacts], v[self.by_currents]), v[self.block])
        v[self.operate] = timed(<Timer*>(v + self.timer), v[self.pickup], self.delay)
