from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.io.sv_stream cimport Stream

cdef enum:
    MAX_STREAMS = 16

cdef struct Moment:  # in samples
    double now  # on a clock that is never adjusted
    double origin  # when slot 0 was, on that clock
    int64_t wanted  # the slot that the loop waits for


cdef class Aligner:
    cdef PyObject* streams[MAX_STREAMS]
    cdef int count, channels, rate, wait, most_ahead
    cdef int64_t slot  # the next to hand over
    cdef int64_t lead  # the first that no stream has reached
    cdef uint8_t missing_for[MAX_CHANNELS]
    cdef readonly int64_t malformed, foreign
    cdef object keep

    cdef int64_t take(self, const uint8_t* frame, int size, const Moment* at) noexcept nogil
    cdef void advance(self, Stream stream, const Moment* at) noexcept nogil
    cdef int review(self, const Moment* at) noexcept nogil
    cdef void seat(self, Stream stream, const Moment* at) noexcept nogil
    cdef bint awaits(self, Stream stream) noexcept nogil
    cdef int patience(self, Stream stream) noexcept nogil
    cdef bint next(self, double* x) noexcept nogil
