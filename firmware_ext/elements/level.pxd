# The level detector that current and voltage elements share.

from ied.firmware.truth cimport NO, UNKNOWN, YES

cdef struct Level:
    double picked, beyond_for


cdef inline double confirmed(Level* m, double margin, double hysteresis, double settle) noexcept nogil:
    """Picks up once `margin` has been positive for longer than one step can disturb a phasor."""
    if margin != margin:
        m.beyond_for = 0
        return UNKNOWN
    m.beyond_for = m.beyond_for + 1 if margin > 0 else 0
    if m.beyond_for > settle:
        m.picked = YES
    elif margin < -hysteresis:
        m.picked = NO
    return m.picked
