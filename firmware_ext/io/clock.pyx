"""Sources that wrap another and look at the clock."""

from libc.errno cimport EINTR
from libc.stdint cimport int64_t
from posix.time cimport CLOCK_MONOTONIC, TIMER_ABSTIME, clock_gettime, clock_nanosleep, timespec

from ied.firmware.frame cimport Frame, address
from ied.firmware.source cimport Source

cdef extern from "<sys/timex.h>" nogil:
    struct timex:
        int modes, status
    int adjtimex(timex* state)
    enum:
        TIME_ERROR
        STA_UNSYNC

cdef int64_t GIGA = 1000000000


def is_synchronised():
    """Whether NTP or PTP disciplines the system clock, as the kernel has been told."""
    cdef timex state
    state.modes = 0
    cdef int result = adjtimex(&state)
    return result >= 0 and result != TIME_ERROR and not state.status & STA_UNSYNC


cdef inline int64_t now_ns() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec * GIGA + now.tv_nsec


cdef class Paced(Source):
    """Hands over each frame when a real converter would have, and never ends."""

    cdef Source inner
    cdef int64_t start_ns

    def __init__(self, Source inner not None, int64_t start_ns):
        self.inner, self.start_ns = inner, start_ns

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        self.inner.read(frame, n)
        self.needed_s = self.inner.needed_s
        cdef int64_t due = self.start_ns + <int64_t>(self.needed_s * GIGA)
        cdef timespec until
        until.tv_sec, until.tv_nsec = due // GIGA, due % GIGA
        if now_ns() < due:
            while clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR:
                pass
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
