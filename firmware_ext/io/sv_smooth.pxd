# Whether samples on the two sides of a joint belong to one smooth wave. `floor` is too small to matter.

from libc.math cimport fabs


cdef inline bint jumps(double a, double b, double c, double floor) noexcept nogil:
    """Whether `c` breaks away from the two samples before it. A missing one shows no jump."""
    return fabs(c - 2 * b + a) > floor + 0.1 * fabs(b) + fabs(b - a)


cdef inline bint can_bridge(double a, double b, double c, double d, int span, double floor) noexcept nogil:
    """`b` and `c` are `span` samples apart. `a` and `d` are their outer neighbours.

    A curve or a corner has its chord between its two slopes. A spike or a step has not, and a bridge would
    widen it.
    """
    cdef double rise_in = span * (b - a), rise_out = span * (d - c)
    cdef double slack = floor + 0.05 * (fabs(c - b) + min(fabs(b), fabs(c)))
    return fabs(c - b - (rise_in + rise_out) / 2) <= fabs(rise_in - rise_out) / 2 + slack
