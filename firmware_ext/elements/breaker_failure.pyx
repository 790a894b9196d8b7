"""50BF and open-pole flashover."""

from ied.firmware.element cimport Element
from ied.firmware.elements.flow cimport Flow, flow_memory, flowing
from ied.firmware.elements.timer cimport Timer, forgets, timed
from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport NO, YES, both, delayed, either, unless

cdef struct Path:
    double elapsed, doubt_for, dead_for

cdef struct Pole:
    Timer timer
    double armed, dead_for


cdef class BreakerFailure(Element):
    """The timers run from the initiate, also through a short doubt. The output needs a sure current."""

    cdef int currents, initiate, initiate_no_current, closed, retrip, late
    cdef int paths[4]
    cdef int initiate_pole[3]
    cdef int failed[3]
    cdef int flows[3]
    cdef double setting, delay, retrip_delay

    def __init__(self, pins, int currents, double pickup, double delay, double retrip_delay):
        super().__init__(pins)
        self.currents, self.setting, self.delay, self.retrip_delay = currents, pickup, delay, retrip_delay
        self.initiate, self.initiate_no_current = pins.input("initiate"), pins.input("initiate_no_current")
        self.closed, self.retrip = pins.input("closed"), pins.output("retrip")
        self.late = pins.late()
        for k, path in enumerate(("A", "B", "C", "contact")):
            self.paths[k] = pins.memory(f"{path}.elapsed", f"{path}.doubt_for", f"{path}.dead_for")
        for k, phase in enumerate("ABC"):
            self.initiate_pole[k] = pins.input("initiate_poles", k)
            self.failed[k], self.flows[k] = pins.output(phase), flow_memory(pins, phase)

    cdef void step(self, double* v) noexcept nogil:
        cdef Readings* r = <Readings*>(v + self.currents)
        cdef double three_pole = either(v[self.initiate], v[self.initiate_no_current])
        cdef double started = NO, retrip = NO, failed = NO, initiated, stuck, expired
        cdef Path* m
        cdef int k
        for k in range(4):
            m = <Path*>(v + self.paths[k])
            if k < 3:
                initiated = either(three_pole, v[self.initiate_pole[k]])
                stuck = flowing(<Flow*>(v + self.flows[k]), r, k, self.setting)
                if r.lane[k].size <= self.setting:
                    m.dead_for += 1
                elif stuck == YES:
                    m.dead_for = 0
            else:
                initiated, stuck = v[self.initiate_no_current], v[self.closed]
                m.dead_for = m.dead_for + 1 if stuck == NO else 0
            initiated = unless(initiated, v[self.block])
            # A timer that restarted on each dropout would lose a small current riding on a CT's tail. But
            # a breaker that is closed onto a standing trip must be given its whole time.
            if forgets(&m.doubt_for, both(initiated, stuck)) or m.dead_for > r.period:
                m.elapsed = 0
            # A late trip leaves late, and the breaker's time runs from then.
            if v[self.late] == YES and m.elapsed <= 1:
                m.elapsed = 0
            expired = both(delayed(initiated, &m.elapsed, self.delay), stuck)
            failed = either(failed, expired)
            started = either(started, both(initiated, stuck))
            if m.elapsed > self.retrip_delay:
                retrip = either(retrip, both(initiated, stuck))
            if k < 3:
                v[self.failed[k]] = expired
        v[self.pickup], v[self.retrip], v[self.operate] = started, retrip, failed


cdef class Flashover(Element):
    """Current in a pole that was open and dead. Through a short doubt the timers hold."""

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
            names = [f"{phase}.{name}" for name in ("elapsed", "doubt_for", "armed", "dead_for")]
            self.memory[k] = pins.memory(*names)

    cdef void step(self, double* v) noexcept nogil:
        cdef double started = NO, operated = NO, flow, is_open, flashing
        cdef Pole* m
        cdef int k
        for k in range(3):
            m = <Pole*>(v + self.memory[k])
            flow = flowing(<Flow*>(v + self.flows[k]), <Readings*>(v + self.currents), k, self.setting)
            is_open = YES - v[self.closed[k]]
            # A contact that fails under load reads open too, but its pole was never dead.
            if delayed(unless(is_open, flow), &m.dead_for, self.dead_time) == YES:
                m.armed = YES
            elif is_open == NO:
                m.armed = NO
            flashing = unless(both(m.armed, both(is_open, flow)), v[self.block])
            started = either(started, flashing)
            operated = either(operated, timed(&m.timer, flashing, self.delay))
        v[self.pickup], v[self.operate] = started, operated
