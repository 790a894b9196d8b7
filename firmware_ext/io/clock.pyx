"""Sources that wrap another and look at the clock."""

from libc.stdint cimport int64_t

from ied.firmware.frame cimport Frame, address
from ied.firmware.io.wait cimport GIGA, now_ns, sleep_until
from ied.firmware.source cimport Source

cdef extern from "<sys/timex.h>" nogil:
    struct timex:
        int modes, status
    int adjtimex(timex* state)
    enum:
        TIME_ERROR
        STA_UNSYNC


def is_synchronised():
    """Whether NTP or PTP disciplines the system clock, as the kernel has been told."""
    cdef timex state
    state.modes = 0
    cdef int result = adjtimex(&state)
    return result >= 0 and result != TIME_ERROR and not state.status & STA_UNSYNC


cdef class Paced(Source):
    """Hands over each frame when a real converter would have, and never ends."""

    cdef Source inner
    cdef readonly int64_t origin_ns

    def __init__(self, Source inner not None, int64_t origin_ns):
        self.inner, self.origin_ns = inner, origin_ns

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        self.inner.read(frame, n)
        self.needed_s = self.inner.needed_s
        cdef int64_t due = self.origin_ns + <int64_t>(self.needed_s * GIGA)
        sleep_until(due)
        self.late_s = <double>(now_ns() - due) / GIGA
        return True


cdef class Stopwatch(Source):
    """Notes the time of each read, so that the differences are the cost of each sample."""

    cdef Source inner
    cdef int64_t* times_ns
    cdef int64_t count, next
    cdef object keep

    def __init__(self, Source inner not None, times_ns):
        self.inner, self.keep, self.count = inner, times_ns, len(times_ns)
        self.times_ns = <int64_t*>address(times_ns, "int64")

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        if self.next == self.count:
            return False
        self.times_ns[self.next] = now_ns()
        self.next += 1
        return self.inner.read(frame, n)
