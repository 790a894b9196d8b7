"""What every source of real samples shares: calibration, the front end, the deadline and the time base.

Times are in nominal cycles since tick 0.
"""

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t, uint8_t

from ied.firmware.atomic cimport load, store
from ied.firmware.frame cimport CYCLE, DEADLINE, MAX_CHANNELS, Frame
from ied.firmware.io.wait cimport GIGA, now_ns, sleep_until
from ied.firmware.measure.resample cimport Resampler
from ied.firmware.measure.screen cimport Screen
from ied.firmware.source cimport Source

cdef int64_t WINDOW_NS = 100_000_000
cdef int64_t SLEW_NS = 3_000_000  # in each window, so that no burst of data can hurry the timers much
cdef int OVERTIME = 256  # fetches past the deadline, so that a flood cannot hold the loop


cdef class Intake(Source):
    def __init__(self, front):
        """`front` is an ied.hardware.part.FrontEnd."""
        self.resampler = Resampler([each.skew_s * front.nominal_hz for each in front.corrections], 0)
        self.screen = Screen(front.rated, self.resampler)
        self.channels, self.nominal_hz, self.stale_s = len(front.rated), front.nominal_hz, front.stale_s
        for k, each in enumerate(front.corrections):
            self.gains[k], self.offsets[k] = each.gain, each.offset
        self.newest, self.least_delay_ns, self.origin = -INFINITY, INT64_MAX, now_ns()

    @property
    def origin_ns(self):
        """When tick 0 was. It moves if the samples have a clock of their own."""
        return load(&self.origin)

    @origin_ns.setter
    def origin_ns(self, int64_t value):
        store(&self.origin, value)

    cdef bint fetch(self, int64_t deadline_ns) noexcept nogil:
        """Wait for input until the deadline, and `push` what it holds. False if there was none."""
        return False

    cdef void push(self, double t, double* x) noexcept nogil:
        """`x` is in primary units, and NaN where it is missing. Time never runs backwards."""
        cdef double corrected[MAX_CHANNELS]
        cdef uint8_t no_contacts = 0
        cdef int k
        if not t > self.newest:
            return
        for k in range(self.channels):
            corrected[k] = (x[k] - self.offsets[k]) * self.gains[k]
        self.newest = t
        self.screen.push(t, corrected, &no_contacts)

    cdef void follow(self, double t, int64_t arrived_ns) noexcept nogil:
        """Keep the ticks in step with the samples' own clock. The promptest arrival is the truest."""
        self.least_delay_ns = min(self.least_delay_ns, arrived_ns - self.ns_at(t))
        if arrived_ns >= self.window_ends_ns:
            if arrived_ns < self.window_ends_ns + WINDOW_NS:
                store(&self.origin, self.origin + max(-SLEW_NS, min(self.least_delay_ns, SLEW_NS)))
            self.window_ends_ns, self.least_delay_ns = arrived_ns + WINDOW_NS, INT64_MAX

    cdef double cycles_at(self, int64_t ns) noexcept nogil:
        return <double>(ns - self.origin) / GIGA * self.nominal_hz

    cdef int64_t ns_at(self, double t) noexcept nogil:
        return self.origin + <int64_t>(t / self.nominal_hz * GIGA)

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        cdef double t = <double>n / CYCLE, needed = -INFINITY
        cdef int64_t deadline_ns
        cdef int overtime = 0
        while not self.resampler.pull(t, frame):
            deadline_ns = self.ns_at(t + DEADLINE)
            overtime += now_ns() > deadline_ns
            if overtime > OVERTIME or not self.fetch(deadline_ns):
                sleep_until(deadline_ns)  # a source that fails at once must not race the timers
                self.resampler.blank(frame)
                self.silent_ticks += 1
                needed = t + DEADLINE
                break
        # The newest sample may be far ahead after a backlog, and does not make this one fresh.
        needed = max(needed, min(self.newest, t + DEADLINE))
        self.needed_s = max(self.needed_s, needed / self.nominal_hz)
        self.late_s = max(<double>(now_ns() - self.origin) / GIGA - self.needed_s, 0)
        if self.late_s > self.stale_s:  # they no longer match the contact inputs
            self.resampler.blank(frame)
            self.stale_ticks += 1
        return True
