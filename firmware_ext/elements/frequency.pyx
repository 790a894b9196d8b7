"""81. Low voltage resets the timer. An unsteady signal or a short doubt holds it."""

from libc.math cimport fabs

from ied.firmware.element cimport Element
from ied.firmware.elements.level cimport Level, confirmed
from ied.firmware.elements.timer cimport Timer, timed, timer_memory
from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport above, both, unless


cdef class Frequency(Element):
    cdef int voltages, level, rising, timer
    cdef double setting, sign, min_voltage, delay
    cdef bint of_rate

    def __init__(
        self, pins, int voltages, bint of_rate, double sign, double pickup, double min_voltage, double delay
    ):
        """Operates when sign * reading > pickup. A sign of zero takes the reading's size."""
        super().__init__(pins)
        self.voltages, self.of_rate, self.sign, self.setting = voltages, of_rate, sign, pickup
        self.min_voltage, self.delay = min_voltage, delay
        self.level = pins.memory("picked", "beyond_for")
        self.rising = pins.memory("rising")
        self.timer = timer_memory(pins, "")

    cdef void step(self, double* v) noexcept nogil:
        cdef Readings* r = <Readings*>(v + self.voltages)
        cdef double x = r.frequency_rate if self.of_rate else r.frequency
        cdef double margin = (self.sign * x if self.sign else fabs(x)) - self.setting
        # A phase jump too small to count as unsteady stays in the rate for four periods.
        cdef double settle = 4.5 * r.period if self.of_rate else 0
        cdef double hysteresis = 0.1 * self.setting if self.of_rate else 0.01
        if self.sign == 0 and x == x and (x > 0) != v[self.rising]:
            v[self.rising] = x > 0  # a jump and its return are not one ramp
            (<Level*>(v + self.level))[0] = Level(0, 0)
        cdef double started = confirmed(<Level*>(v + self.level), margin, hysteresis, settle)
        v[self.pickup] = unless(both(started, above(r.positive.size, self.min_voltage)), v[self.block])
        v[self.operate] = timed(<Timer*>(v + self.timer), v[self.pickup], self.delay)
