"""50BF and open-pole flashover."""

from ied.firmware.element cimport Element
from ied.firmware.elements.flow cimport Flow, flow_memory, flowing
from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport NO, YES, both, delayed, either, unless


cdef class BreakerFailure(Element):
    """The timers run from the initiate, also through doubtful currents; the output needs a sure current."""

    cdef int currents, initiate, initiate_no_current, closed, retrip, elapsed
    cdef int initiate_pole[3]
    cdef int failed[3]
    cdef int flows[3]
    cdef double setting, delay, retrip_delay

    def __init__(self, pins, int currents, double pickup, double delay, double retrip_delay):
        super().__init__(pins)
        self.currents, self.setting, self.delay, self.retrip_delay = currents, pickup, delay, retrip_delay
        self.initiate, self.initiate_no_current = pins.input("initiate"), pins.input("initiate_no_current")
        self.closed, self.retrip = pins.input("closed"), pins.output("retrip")
        self.elapsed = pins.memory("A.elapsed", "B.elapsed", "C.elapsed", "contact.elapsed")
        for k, phase in enumerate("ABC"):
            self.initiate_pole[k] = pins.input("initiate_poles", k)
            self.failed[k], self.flows[k] = pins.output(phase), flow_memory(pins, phase)

    cdef void step(self, double* v) noexcept nogil:
        cdef double* elapsed = v + self.elapsed
        cdef double three_pole = either(v[self.initiate], v[self.initiate_no_current])
        cdef double started = NO, retrip = NO, failed = NO, initiated, stuck, expired
        cdef int k
        for k in range(4):
            if k < 3:
                initiated = either(three_pole, v[self.initiate_pole[k]])
                stuck = flowing(<Flow*>(v + self.flows[k]), <Readings*>(v + self.currents), k, self.setting)
            else:
                initiated, stuck = v[self.initiate_no_current], v[self.closed]
            # A timer that restarted on each dropout would lose a small current riding on a CT's tail.
            initiated = unless(initiated, v[self.block])
            expired = both(delayed(initiated, elapsed + k, self.delay), stuck)
            failed = either(failed, expired)
            started = either(started, both(initiated, stuck))
            if elapsed[k] > self.retrip_delay:
                retrip = either(retrip, both(initiated, stuck))
            if k < 3:
                v[self.failed[k]] = expired
        v[self.pickup], v[self.retrip], v[self.operate] = started, retrip, failed


cdef class Flashover(Element):
    """Current in a pole that was open and dead. On doubtful data the timers hold."""

    cdef int currents
    cdef int closed[3]
    cdef int flows[3]
    cdef int memory[3]
    cdef double setting, delay, dead_time

    def __init__(self, pins, int currents, double pickup, double delay, double dead_time):
        super().__init__(pins)
        self.currents, self.setting, self.delay, self.dead_time = currents, pickup, delay, dead_time
        for k, phase in enumerate("ABC"):
            self.closed[k], self.flows[k] = pins.input("closed", k), flow_memory(pins, phase)
            self.memory[k] = pins.memory(f"{phase}.armed", f"{phase}.dead_for", f"{phase}.elapsed")

    cdef void step(self, double* v) noexcept nogil:
        cdef double started = NO, operated = NO, flow, is_open, flashing
        cdef double* m
        cdef int k
        for k in range(3):
            m = v + self.memory[k]
            flow = flowing(<Flow*>(v + self.flows[k]), <Readings*>(v + self.currents), k, self.setting)
            is_open = YES - v[self.closed[k]]
            # A contact that fails under load reads open too, but its pole was never dead.
            if delayed(unless(is_open, flow), m + 1, self.dead_time) == YES:
                m[0] = YES
            elif is_open == NO:
                m[0] = NO
            flashing = unless(both(m[0], both(is_open, flow)), v[self.block])
            started = either(started, flashing)
            operated = either(operated, delayed(flashing, m + 2, self.delay))
        v[self.pickup], v[self.operate] = started, operated
