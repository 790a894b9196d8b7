from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from ied.firmware.frame cimport Frame
from ied.firmware.measure.bank cimport Tuning

cdef enum:
    MAX_SETS = 16


cdef class Meter:
    cdef PyObject* banks[MAX_SETS]
    cdef object keep
    cdef int count, channels, system, memory
    cdef int flags[4]
    cdef int rotation
    cdef double nominal_hz, tuned_hz, step_cos, step_sin
    cdef Tuning tuning

    cdef void update(self, Frame* frame, int64_t n, double* v) noexcept nogil
    cdef void tune(self, double hz) noexcept nogil
    cdef void track(self, double* v) noexcept nogil
    cdef void supervise(self, Frame* frame, int64_t n, double* v) noexcept nogil
