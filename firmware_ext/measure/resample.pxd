from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport MAX_CHANNELS, Frame

cdef enum:
    HISTORY = 4096


cdef inline bint is_gap(double step, double step_before) noexcept nogil:
    """Four samples a cycle still hold a waveform. A sudden long step does not."""
    return step > 0.27 or (step > 0.135 and step > 2 * step_before)


cdef class Resampler:
    cdef int count, contacts
    cdef int64_t pushed, cursor
    cdef double skew[MAX_CHANNELS]
    cdef double most_ahead
    cdef bint has_skew
    cdef double times[HISTORY]
    cdef double weights[HISTORY]
    cdef double* values
    cdef uint8_t* quality
    cdef uint8_t* states

    cdef void push(self, double t, double* x, uint8_t* quality, uint8_t* contacts) noexcept nogil
    cdef bint pull(self, double t, Frame* frame) noexcept nogil
    cdef void blank(self, Frame* frame) noexcept nogil
    cdef double time(self, int64_t k) noexcept nogil
    cdef int interpolate(self, double t, int64_t* first) noexcept nogil
    cdef int decimate(self, double t, int64_t* first) noexcept nogil
