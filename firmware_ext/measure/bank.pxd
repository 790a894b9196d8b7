from libc.stdint cimport int64_t

from ied.firmware.frame cimport Frame
from ied.firmware.measure.frequency cimport FrequencyMeter
from ied.firmware.measure.readings cimport LANES, STAGGER, Readings

cdef enum:
    LAP = 512  # more than a cycle of 14 Hz at 4800 samples a second
    HARMONICS = 5
    SUMS = 16  # for each lane: x, x squared, and x times the fundamental's cosine and sine
    OVERTONES = 32  # and x times those of harmonics 2 to 5, for which single precision is plenty
    BLOCKS = 4

cdef struct Tuning:
    double period, per_sample, half_cos, half_sin  # of the angle per sample
    double cos[HARMONICS]
    double sin[HARMONICS]

cdef struct Term:
    int lane, channel
    double weight


cdef class Bank:
    cdef int place, voltage_place, term_count
    cdef double rated, turn
    cdef bint is_voltage
    cdef FrequencyMeter frequency
    cdef Term terms[12]
    cdef double sums[LAP][SUMS]
    cdef float overtones[LAP][OVERTONES]
    cdef double earlier[STAGGER][LANES]
    cdef double highs[5][BLOCKS]
    cdef double lows[5][BLOCKS]
    cdef double high[5]
    cdef double low[5]
    cdef double old_high[5]
    cdef double old_low[5]
    cdef int good[5]  # samples since the last doubtful one
    cdef int unclipped[LANES]
    cdef double clipped_at[LANES]

    cdef void update(self, Frame* frame, int64_t n, Tuning* t, Readings* r) noexcept nogil
    cdef bint sees(self) noexcept nogil
    cdef void wire(self, Frame* frame, double* x, Readings* r) noexcept nogil
    cdef void accumulate(self, double* x, int at, Tuning* t) noexcept nogil
    cdef void filter(self, int at, Tuning* t, Readings* r) noexcept nogil
    cdef void filter_harmonics(self, int at, Tuning* t, double* scale, Readings* r) noexcept nogil
    cdef void follow_swing(self, int64_t n, Readings* r) noexcept nogil
    cdef double latest(self, int at, int count, int lane) noexcept nogil
