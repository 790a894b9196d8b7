# Three-valued logic. A bit is 0, 1, or 0.5 when it rests on doubtful data. Only 1 operates anything,
# and NOT leaves 0.5 where it is, so no equation can turn doubt into a trip.

cdef extern from *:
    """
    #define IED_NO 0.0
    #define IED_UNKNOWN 0.5
    #define IED_YES 1.0
    """
    const double NO "IED_NO"
    const double UNKNOWN "IED_UNKNOWN"
    const double YES "IED_YES"


cdef inline double both(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double either(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double unless(double a, double block) noexcept nogil:
    return both(a, YES - block)


cdef inline double above(double x, double limit) noexcept nogil:
    return YES if x > limit else NO if x <= limit else UNKNOWN


cdef inline double delayed(double x, double* elapsed, double samples) noexcept nogil:
    """A pickup timer. It resets on NO and holds on UNKNOWN."""
    if x == YES:
        elapsed[0] += 1
        return elapsed[0] > samples
    if x == NO:
        elapsed[0] = 0
    return x
