# The monotonic clock, and waiting on it.

from libc.errno cimport EINTR
from libc.stdint cimport int64_t
from posix.time cimport CLOCK_MONOTONIC, TIMER_ABSTIME, clock_gettime, clock_nanosleep, timespec

cdef extern from "<poll.h>" nogil:
    struct pollfd:
        int fd
        short events, revents
    int ppoll(pollfd* watched, unsigned long count, const timespec* timeout, const void* signals)
    enum:
        POLLIN

cdef extern from *:
    const int64_t GIGA "INT64_C(1000000000)"


cdef inline int64_t now_ns() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec * GIGA + now.tv_nsec


cdef inline void sleep_until(int64_t due_ns) noexcept nogil:
    cdef timespec until
    until.tv_sec, until.tv_nsec = due_ns // GIGA, due_ns % GIGA
    if now_ns() < due_ns:
        while clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR:
            pass


cdef inline bint readable(int descriptor, int64_t deadline_ns) noexcept nogil:
    """Whether a read would return at once, with data or an error. A negative descriptor only waits."""
    cdef pollfd watched = pollfd(descriptor, POLLIN, 0)
    cdef int64_t left = max(deadline_ns - now_ns(), 0)
    cdef timespec timeout
    timeout.tv_sec, timeout.tv_nsec = left // GIGA, left % GIGA
    return ppoll(&watched, 1, &timeout, NULL) > 0
