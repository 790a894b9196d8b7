"""Where the loop's frames come from."""

from libc.stdint cimport int64_t

from ied.firmware.frame cimport Frame


cdef class Source:
    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        """Fill frame `n`, with missing data if its deadline passes. False means that the data has ended."""
        return False
