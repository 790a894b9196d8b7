cdef struct Crossings:
    double last, age, period
    double hz[3]  # the last three periods, newest first
    int count, calm, steady
    bint armed


cdef class FrequencyMeter:
    cdef Crossings phase[3]
    cdef double rate, level, tolerance
    cdef double hz, hz_per_s  # NaN unless the signal is steady
    cdef double rough_hz  # good enough to tune the filters
    cdef bint live

    cdef void update(self, double* filtered) noexcept nogil
    cdef void cross(self, Crossings* p, double y) noexcept nogil
    cdef void publish(self) noexcept nogil
