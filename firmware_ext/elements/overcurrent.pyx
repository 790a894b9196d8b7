"""50 and 51. Through a short doubt the timer and the disk hold."""

from libc.math cimport M_SQRT2, NAN, pow

from ied.firmware.element cimport Element
from ied.firmware.elements.level cimport Level, confirmed
from ied.firmware.elements.timer cimport LONG_DOUBT, Timer, timed_while
from ied.firmware.measure.readings cimport NEUTRAL, RESIDUAL, Readings, settling
from ied.firmware.truth cimport NO, UNKNOWN, YES, both, either, unless

cdef enum:
    NEGATIVE = 5

cdef double DROPOUT = 0.95
# Offset and harmonics swing a current at pickup up to 1.2 times as far as a sine, and inrush 1.7 times.
cdef double LIKELY = 1.3, CERTAIN = 1.7

cdef struct Detector:
    Level level
    double hold, spent
    double load, next_load  # the current one to two cycles ago

cdef struct Timing:
    Timer timer
    double travel, load_age
    double resting  # 1 while every detector, timer and output is at rest


cdef class Overcurrent(Element):
    cdef int currents, first, count, torque, timing
    cdef int detectors[3]
    cdef int phases[3]
    cdef double setting, delay, a, b, p, reset, reset_power
    cdef bint fast, inverse

    def __init__(self, pins, int currents, str measure, double pickup, double delay, bint fast, curve):
        """`curve` is None or (A, B, p, reset, reset power), with its times in samples."""
        super().__init__(pins)
        self.currents, self.setting, self.delay, self.fast = currents, pickup, delay, fast
        self.first = {"phase": 0, "neutral": NEUTRAL, "residual": RESIDUAL, "negative": NEGATIVE}[measure]
        self.count = 3 if measure == "phase" else 1
        self.torque = pins.input("torque_control")
        self.timing = pins.memory("elapsed", "doubt_for", "travel", "load_age", "resting")
        for k, lane in enumerate("ABC" if measure == "phase" else [measure]):
            names = "picked", "beyond_for", "hold", "spent", "load", "next_load"
            self.detectors[k] = pins.memory(*[f"{lane}.{name}" for name in names])
            if measure == "phase":
                self.phases[k] = pins.output(lane)
        self.inverse = curve is not None
        if self.inverse:
            self.a, self.b, self.p, self.reset, self.reset_power = curve

    cdef void step(self, double* v) noexcept nogil:
        cdef Readings* r = <Readings*>(v + self.currents)
        cdef Timing* t = <Timing*>(v + self.timing)
        t.load_age = t.load_age + 1 if t.load_age < r.period else 0
        if not t.resting or t.load_age == 0 or not self.is_quiet(r):
            self.work(v, r, t)

    cdef inline bint is_quiet(self, Readings* r) noexcept nogil:
        """Most samples are, and leave a resting element as it is."""
        cdef int k
        if r.clipped[0] + r.clipped[1] + r.clipped[2] + r.clipped[3] != 0:
            return False
        if self.first == NEGATIVE:
            return r.negative.size < self.setting
        for k in range(self.first, self.first + self.count):
            if not (r.lane[k].size < self.setting and r.swing[k] < LIKELY * self.setting):
                return False
        return True

    cdef inline void work(self, double* v, Readings* r, Timing* t) noexcept nogil:
        cdef double allowed = unless(v[self.torque], v[self.block])
        cdef double started = NO, cause = NO, largest = 0, size, swing, picked
        cdef Detector* d
        cdef int k
        for k in range(self.count):
            d = <Detector*>(v + self.detectors[k])
            if d.hold > 0 and r.sample[self.first + k] != r.sample[self.first + k]:
                d.hold = 0
            size = self.measure(r, self.first + k, &swing)
            if t.load_age == 0:
                d.load, d.next_load = d.next_load, min(size, self.setting) if size == size else 0
            picked = both(self.detect(d, size, swing, settling(r)), allowed)
            started, cause = either(started, picked), either(cause, d.level.picked)
            if size > largest:
                largest = size
            if self.count == 3:
                v[self.phases[k]] = picked
        t.resting = cause == NO and t.travel == 0 and self.is_quiet(r)
        v[self.pickup], cause = started, both(cause, allowed)
        if self.inverse:
            if cause == UNKNOWN and t.timer.doubt_for > LONG_DOUBT:
                t.travel = 0
            elif cause != UNKNOWN and allowed != UNKNOWN:
                self.turn_disk(t, largest / self.setting if allowed == YES else 0, cause)
            started = both(started, t.travel >= 1) if started != UNKNOWN else UNKNOWN
        v[self.operate] = timed_while(&t.timer, started, cause, self.delay)

    cdef inline double measure(self, Readings* r, int lane, double* swing) noexcept nogil:
        cdef double size = r.negative.size if lane == NEGATIVE else r.lane[lane].size
        swing[0] = r.swing[lane] if self.fast and lane != NEGATIVE else NAN
        if lane < RESIDUAL:
            return at_least(size, r.clipped[lane])
        # Errors in the phases add up to a false unbalance, so a small share of them proves nothing quickly.
        cdef double widest = max(r.swing[0], r.swing[1], r.swing[2])
        cdef double clipped = max(r.clipped[0], r.clipped[1], r.clipped[2])
        if not swing[0] > 0.5 * widest:
            swing[0] = NAN
        if clipped == 0:
            return size
        cdef double others = r.swing[0] + r.swing[1] + r.swing[2] - widest
        if r.clipped[0] + r.clipped[1] + r.clipped[2] == clipped and others < 0.3 * at_least(widest, clipped):
            # The fault is on this phase alone, so the unbalance is real.
            return at_least(size, clipped / 3 if lane == NEGATIVE else clipped)
        swing[0] = NAN
        return 0 if size < 0.25 * max(r.lane[0].size, r.lane[1].size, r.lane[2].size) else size

    cdef inline double detect(self, Detector* d, double size, double swing, double settle) noexcept nogil:
        # A fault that opposes the load has that much more offset, and swings that much further.
        swing -= max(d.load - (LIKELY - 1) * self.setting, 0)
        if not swing > LIKELY * self.setting:
            d.spent = NO
        elif not d.spent and (size > self.setting or swing > CERTAIN * self.setting):
            # Once for each swing: it outlasts the fault, and would delay the dropout.
            d.spent = YES
            if d.level.picked != YES:
                d.hold = settle
        cdef double picked = confirmed(&d.level, size - self.setting, (1 - DROPOUT) * self.setting, settle)
        if d.hold > 0:  # until the phasor has caught up
            d.hold -= 1
            picked = d.level.picked = YES
        return picked

    cdef inline void turn_disk(self, Timing* t, double m, double started) noexcept nogil:
        cdef double excess
        if m > 1:
            excess = (m if self.p == 1 else m * m if self.p == 2 else pow(m, self.p)) - 1
            t.travel = min(t.travel + excess / (self.a + self.b * excess), 1)
        elif started == NO and t.travel > 0:
            excess = 1 - (m if self.reset_power == 1 else m * m)
            t.travel = max(t.travel - excess / self.reset, 0) if self.reset > 0 else 0


cdef inline double at_least(double size, double clipped) noexcept nogil:
    """Clipping can hide most of an offset current's fundamental, but even that must reach the flat top."""
    cdef double least = clipped * (1 / (2 * M_SQRT2))
    return least if size < least else size
