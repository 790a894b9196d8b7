# Why a channel repeats its value: it is healthy, clipped or frozen. Times are in nominal cycles.
#
# Dead, coarse and sample-and-hold channels repeat values all day, and so does a CT's tail. So a repeat
# counts only when it halts a swing, and for longer than this channel usually dwells on that part of it.

from libc.math cimport M_PI, fabs, sqrt

from ied.firmware.frame cimport CLIPPED, STALE
from ied.firmware.truth cimport both as lesser
from ied.firmware.truth cimport either as greater

cdef enum:  # parts of the wave
    FOOT, FLANK, TOP

cdef struct Flatness:
    double value, since, trail  # the newest value, when it came, and the signal a moment ago
    double speed, error, noise, amplitude  # as they were when it came; speed is per radian
    double dwell[3]  # the longest recent flat on each part
    double dwelt_at[3]
    double side, swung_at, half_period, lobe, last_lobe, crest, offset
    double level, level_since
    int repeats, swings
    bint stale


cdef inline double trail_share(double step) noexcept nogil:
    return step / (step + 0.01)


cdef inline int part(Flatness* f) noexcept nogil:
    cdef double size = fabs(f.value), crest = greater(f.amplitude, f.crest if f.swings else 0)
    return FOOT if size < 0.3 * crest else FLANK if size < 0.9 * crest else TOP


cdef inline double usual(Flatness* f, int where) noexcept nogil:
    return f.dwell[where] * greater(1 - 0.1 * (f.since - f.dwelt_at[where]), 0)


cdef inline void moved(Flatness* f, double t, double x, double least) noexcept nogil:
    """Take a new value. A swing runs from half the amplitude, and at least `least`, to its opposite."""
    cdef int where
    if f.repeats:
        where = part(f)
        if usual(f, where) < t - f.since < 0.6:
            f.dwell[where], f.dwelt_at[where] = t - f.since, t
    f.value, f.since, f.repeats, f.stale = x, t, 0, False
    f.speed = fabs(x - f.trail) * (1 / (2 * M_PI * 0.01))
    if x * f.side <= 0 and fabs(x) > greater(0.5 * f.amplitude, least):
        f.half_period = t - f.swung_at
        f.swings = min(f.swings + 1, 2) if 0.2 < f.half_period < 2.5 else 0
        f.offset = (f.last_lobe - f.lobe) * (0.5 if x > 0 else -0.5)
        f.side, f.swung_at, f.crest = x, t, greater(f.lobe, f.last_lobe)
        f.last_lobe, f.lobe = f.lobe, 0
    f.lobe = greater(f.lobe, fabs(x))


cdef inline bint was_swinging(Flatness* f) noexcept nogil:
    return f.swings == 2 and f.since - f.swung_at < 1.5 * f.half_period + 0.1


cdef inline bint halted(Flatness* f, double flat_for, double peak) noexcept nogil:
    cdef int where = part(f)
    cdef double size = fabs(f.value), noise = f.noise / f.crest
    if flat_for < 2.2 * greater(usual(f, where), usual(f, FLANK)) + 0.045 or flat_for < noise:
        return False
    if where == TOP or (where == FLANK and f.speed < 0.3 * f.crest):
        # A wave that has outgrown its earlier peaks is clipping.
        return size < lesser(1.05 * f.crest, 2 * peak) and flat_for > greater(0.1, 0.5 * sqrt(noise))
    if where == FLANK:
        return True
    # An opening pole leaves the sine to rest at the channel's offset. A frozen channel stops dead on it.
    cdef double from_rest = lesser(size, fabs(f.value - f.offset))
    return (
        f.crest < 2 * peak
        and f.speed > 0.3 * f.crest
        and f.error < 2 * f.noise + 0.002 * f.crest
        and from_rest > lesser(2 * f.noise + 0.002 * peak, 0.05 * f.crest + 0.02 * peak)
    )


cdef inline bint stands_high(Flatness* f, double t, double x, double peak) noexcept nogil:
    """No wave stays within 1 % of a high level for a cycle. A recorder's trend of rms values does."""
    if fabs(x - f.level) > 0.01 * fabs(f.level):
        f.level, f.level_since = x, t
    return fabs(x) > 0.3 * peak and t - f.level_since > 0.95


cdef inline int repeated(Flatness* f, double flat_for, double peak) noexcept nogil:
    """The quality of a value that has stood for three samples or more. `peak` is the rated one."""
    cdef double size = fabs(f.value)
    if f.stale or (was_swinging(f) and halted(f, flat_for, peak)):
        return STALE
    if part(f) != TOP or flat_for < 2.2 * usual(f, FLANK) + 0.02:
        return 0
    # A coarse converter also flattens a peak, but the approach to it is gentle.
    if size > peak and (flat_for > 0.2 or f.speed > size * (0.35 if flat_for > 0.1 else 1)):
        return CLIPPED
    return CLIPPED if f.speed > size > 0.1 * peak and flat_for > 0.25 else 0
