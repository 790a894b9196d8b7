# The pickup timer that elements share. It holds through a short doubt and forgets in a long one, because
# what is seen after a long gap is another event.

from ied.firmware.frame cimport CYCLE
from ied.firmware.truth cimport NO, UNKNOWN, delayed

cdef enum:
    LONG_DOUBT = 50 * CYCLE

cdef struct Timer:
    double elapsed, doubt_for


cdef inline int timer_memory(pins, str prefix) except -1:
    return pins.memory(f"{prefix}elapsed", f"{prefix}doubt_for")


cdef inline bint forgets(double* doubt_for, double x) noexcept nogil:
    doubt_for[0] = doubt_for[0] + 1 if x == UNKNOWN else 0
    return doubt_for[0] > LONG_DOUBT


cdef inline double timed(Timer* m, double x, double samples) noexcept nogil:
    if forgets(&m.doubt_for, x):
        m.elapsed = 0
    return delayed(x, &m.elapsed, samples)


cdef inline double timed_while(Timer* m, double x, double cause, double samples) noexcept nogil:
    """It also resets when `cause` has surely ended, though `x` is in doubt for another phase's sake."""
    if cause == NO:
        m.elapsed = 0
    return timed(m, x, samples)
