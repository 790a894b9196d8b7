"""27 and 59. Through a short doubt the timer holds."""

from ied.firmware.element cimport Element
from ied.firmware.elements.level cimport Level, confirmed
from ied.firmware.elements.timer cimport Timer, timed_while, timer_memory
from ied.firmware.measure.readings cimport Readings, settling
from ied.firmware.truth cimport NO, YES, above, both, delayed, either, unless

cdef double HYSTERESIS = 0.02


cdef class Voltage(Element):
    cdef int voltages, count, timer, live_for
    cdef int sizes[3]
    cdef int levels[3]
    cdef double setting, sign, floor, delay
    cdef bint needs_all

    def __init__(
        self, pins, int voltages, sizes, double pickup, bint under, bint needs_all, double floor, double delay
    ):
        """`sizes` are the slots of the one or three magnitudes to watch."""
        super().__init__(pins)
        self.voltages, self.count, self.needs_all = voltages, len(sizes), needs_all
        self.setting, self.sign, self.floor, self.delay = pickup, -1 if under else 1, floor, delay
        self.timer, self.live_for = timer_memory(pins, ""), pins.memory("live_for")
        for k, slot in enumerate(sizes[:3]):
            self.sizes[k] = slot
            self.levels[k] = pins.memory(f"{k + 1}.picked", f"{k + 1}.beyond_for")

    cdef void step(self, double* v) noexcept nogil:
        cdef double settle = settling(<Readings*>(v + self.voltages))
        cdef double started = YES if self.needs_all else NO, live = YES if self.floor == 0 else NO, picked
        cdef double cause = NO
        cdef int k
        for k in range(self.count):
            picked = confirmed(
                <Level*>(v + self.levels[k]),
                self.sign * (v[self.sizes[k]] - self.setting), HYSTERESIS * self.setting, settle,
            )
            started = both(started, picked) if self.needs_all else either(started, picked)
            cause = either(cause, (<Level*>(v + self.levels[k])).picked)
            live = either(live, above(v[self.sizes[k]], self.floor))
        if self.floor > 0:  # a returning voltage passes through the band on its way up
            live = delayed(live, v + self.live_for, settle)
        v[self.pickup] = unless(both(started, live), v[self.block])
        v[self.operate] = timed_while(<Timer*>(v + self.timer), v[self.pickup], cause, self.delay)
