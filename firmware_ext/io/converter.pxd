from libc.stdint cimport int64_t

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.io.intake cimport Intake

cdef enum:
    MAX_INPUTS = 32

cdef struct Input:
    double lowest, highest  # codes
    double volts_per_code, volts_at_zero
    double last


cdef class Converter(Intake):
    cdef Input inputs[MAX_INPUTS]
    cdef int input_count
    cdef double per_volt[MAX_CHANNELS]
    cdef double bias
    cdef int64_t attached, in_use, heard_ns, still_since_ns
    cdef bint fresh, halted, parted
    cdef int repeats
    cdef double reference, tolerance, last_ns
    cdef readonly double reference_volts
    cdef readonly bint stuck, drifted
    cdef readonly int64_t scans, gaps, silent_ns

    cdef bint acquire(self, int64_t deadline_ns) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef bint inspect(self, double* codes) noexcept nogil
    cdef void deliver(self, double t, double* codes) noexcept nogil
    cdef void deliver_at(self, double ns, double* codes) noexcept nogil
    cdef void part(self) noexcept nogil
