"""Frequency from the time between zero crossings of each band-passed phase.

The period of a periodic wave does not depend on its harmonics, its unbalance or the tracked frequency.
A fault or a phase jump moves one or two crossings, which no smooth change of frequency does, and is
rejected for that.
"""

cimport cython
from libc.math cimport NAN, fabs

cdef double LOWEST_HZ = 14, HIGHEST_HZ = 75
cdef double FASTEST_HZ_PER_S = 25
cdef double ROUGH_HZ = 0.3  # how far three periods may depart from a straight line, for tracking
cdef double FINE_HZ = 0.06  # and for a voltage's published frequency
cdef double LEAST_GAIN = 23  # of the band-pass filter, from 15 to 70 Hz


@cython.final
cdef class FrequencyMeter:
    def __init__(self, double rate, double rated, bint is_voltage):
        self.rate = rate
        self.level = LEAST_GAIN * rated * (0.1 if is_voltage else 0.04)
        self.tolerance = FINE_HZ if is_voltage else ROUGH_HZ
        self.publish()

    cdef void update(self, double* filtered) noexcept nogil:
        cdef Crossings* p
        cdef double y
        cdef int k
        for k in range(3):
            p = &self.phase[k]
            y = filtered[k]
            p.age += 1
            if p.count and (y != y or p.age > 1.5 * p.period):
                p.count = p.calm = p.steady = 0
                self.publish()
            if y < -self.level:
                p.armed = True
            elif y != y:
                p.armed = False
            elif p.armed and y >= 0:
                self.cross(p, y)
                self.publish()
            p.last = y

    cdef void cross(self, Crossings* p, double y) noexcept nogil:
        cdef double ago = y / (y - p.last)
        p.period = p.age - ago if p.count else self.rate / LOWEST_HZ
        p.age = ago
        p.armed = False
        p.hz[2], p.hz[1], p.hz[0] = p.hz[1], p.hz[0], self.rate / p.period
        p.count = min(p.count + 1, 4)
        cdef double bend = fabs(p.hz[0] - 2 * p.hz[1] + p.hz[2])
        cdef bint credible = (
            p.count == 4 and LOWEST_HZ < p.hz[0] < HIGHEST_HZ and fabs(slope(p)) < FASTEST_HZ_PER_S
        )
        p.calm = min(p.calm + 1, 2) if credible and bend < ROUGH_HZ else 0
        p.steady = min(p.steady + 1, 2) if credible and bend < self.tolerance else 0

    cdef void publish(self) noexcept nogil:
        # Twice running, because a phase jump split over two periods looks like a ramp once.
        cdef double hz = 0, hz_per_s = 0, rough_hz = 0
        cdef int steady = 0, calm = 0, k
        cdef Crossings* p
        self.live = False
        for k in range(3):
            p = &self.phase[k]
            self.live |= p.count > 0
            if p.calm == 2:
                calm += 1
                rough_hz += (p.hz[0] + p.hz[1]) / 2
            if p.steady == 2:
                steady += 1
                hz += (p.hz[0] + p.hz[1]) / 2
                hz_per_s += slope(p)
        self.rough_hz = rough_hz / calm if calm else NAN
        self.hz = hz / steady if steady else NAN
        self.hz_per_s = hz_per_s / steady if steady else NAN


cdef inline double slope(Crossings* p) noexcept nogil:
    return (p.hz[0] - p.hz[2]) * p.hz[1] / 2
