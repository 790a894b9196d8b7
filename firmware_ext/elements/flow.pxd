# "Current is flowing", as breaker schemes need it: quick to reset, whatever the CT's subsidence tail does.

from libc.math cimport M_SQRT2, fabs

from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport NO, UNKNOWN, above

cdef struct Flow:
    double mark  # the sample nearest to zero since the last rise, or the top of the present rise
    double rising, still_for


cdef inline int flow_memory(pins, str phase) except -1:
    return pins.memory(f"{phase}.mark", f"{phase}.rising", f"{phase}.still_for")


cdef inline double flowing(Flow* m, Readings* r, int lane, double pickup) noexcept nogil:
    """A tail only decays, while even a fully offset current moves away from zero once a cycle."""
    cdef double x = r.sample[lane], step = 0.25 * M_SQRT2 * pickup
    if x != x:
        return UNKNOWN
    if x * m.mark < 0:
        m.mark = m.rising = 0
    m.still_for += 1
    if fabs(x) > fabs(m.mark) + (0.25 * step if m.rising else step):
        m.mark, m.rising, m.still_for = x, 1, 0
    elif fabs(x) < fabs(m.mark):
        m.mark, m.rising = x, 0
    elif x == m.mark and r.clipped[lane] and fabs(x) > 4 * step:
        m.still_for = 0  # a flat top hides the peak
    if m.still_for > 0.63 * r.period:
        return NO
    return above(r.lane[lane].size, pickup)
