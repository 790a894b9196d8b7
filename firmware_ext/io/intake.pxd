from libc.stdint cimport int64_t

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.measure.resample cimport Resampler
from ied.firmware.measure.screen cimport Screen
from ied.firmware.source cimport Source


cdef class Intake(Source):
    cdef Screen screen
    cdef Resampler resampler
    cdef int channels
    cdef double nominal_hz, stale_s
    cdef double gains[MAX_CHANNELS]
    cdef double offsets[MAX_CHANNELS]
    cdef double newest  # the time of the last sample pushed
    cdef int64_t origin  # tick 0 on the monotonic clock
    cdef int64_t window_ends_ns, least_delay_ns
    cdef readonly int64_t silent_ticks, stale_ticks

    cdef bint fetch(self, int64_t deadline_ns) noexcept nogil
    cdef void push(self, double t, double* x) noexcept nogil
    cdef void follow(self, double t, int64_t arrived_ns) noexcept nogil
    cdef double cycles_at(self, int64_t ns) noexcept nogil
    cdef int64_t ns_at(self, double t) noexcept nogil
