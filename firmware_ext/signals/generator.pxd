from libc.stdint cimport int64_t, uint8_t, uint64_t

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.signals.breaker cimport Breaker
from ied.firmware.signals.chain cimport Chain

cdef enum:
    ROWS = MAX_CHANNELS + 3  # the channels, then the current in each pole

cdef struct Stage:
    double samples, turn, turn_step  # the angle per sample, and its change per sample
    double decay  # of the DC offset, per sample; 0 for a bench step with no offset
    double start_angle  # or -1 for any
    double until, until_state
    double first_harmonic, harmonics
    double began  # written by the generator

cdef struct Wave:
    double size, size_step, angle, angle_step

cdef struct Harmonic:
    double row, order, re, im

cdef struct Row:
    double is_current, poles  # the poles whose opening ends its harmonics and offset

cdef struct Turning:
    double re, im, step_re, step_im, offset


cdef class Generator:
    cdef Stage* stages
    cdef Wave* waves
    cdef Wave* wave
    cdef Harmonic* harmonics
    cdef Row* rows
    cdef Chain* chains
    cdef Breaker* breakers
    cdef uint64_t* contacts
    cdef double* switching
    cdef Turning now[ROWS]
    cdef double last[3]
    cdef double theta, turn, decay
    cdef int channels, stage, stage_count, variants, breaker_count, open_poles, dead_poles, switching_room
    cdef readonly int switchings
    cdef readonly int64_t count
    cdef int64_t age
    cdef uint64_t seed
    cdef object keep

    cdef bint next(self, double** bits, bint hold, double* x, uint8_t* contacts, int inputs) noexcept nogil
    cdef bint stage_is_over(self, double** bits) noexcept nogil
    cdef void retune(self, double ago, bint new_stage) noexcept nogil
    cdef double value(self, int row, double c, double s) noexcept nogil
    cdef void switch(self, double** bits, double c, double s) noexcept nogil
    cdef void add_harmonics(self, double* x, double c, double s) noexcept nogil
