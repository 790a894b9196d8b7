# The level detector that current and voltage elements share.

from ied.firmware.truth cimport NO, UNKNOWN, YES, both

cdef struct Level:
    double picked  # UNKNOWN if it was picked up when the doubt began
    double beyond_for


cdef inline double confirmed(Level* m, double margin, double hysteresis, double settle) noexcept nogil:
    """Picks up once `margin` has been positive for longer than one step can disturb a phasor."""
    if margin != margin:
        m.picked, m.beyond_for = both(m.picked, UNKNOWN), 0
        return UNKNOWN
    if m.picked == UNKNOWN:
        m.picked = margin > 0  # hysteresis does not reach across a gap
    m.beyond_for = m.beyond_for + 1 if margin > 0 else 0
    if m.beyond_for > settle:
        m.picked = YES
    elif margin < -hysteresis:
        m.picked = NO
    return m.picked
