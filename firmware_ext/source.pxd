from libc.stdint cimport int64_t

from ied.firmware.frame cimport Frame


cdef class Source:
    cdef double needed_s  # the time of the newest input sample that the last frame needed
    cdef double late_s  # how long after that time the frame was handed over

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil
