from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport MAX_CONTACTS
from ied.firmware.io.ber cimport LONGEST_FRAME
from ied.firmware.io.goose_frame cimport Message
from ied.firmware.io.goose_publisher cimport Publisher
from ied.firmware.io.port cimport Port


cdef class GoosePort(Port):
    cdef Publisher publisher
    cdef PyObject* subscriptions[MAX_CONTACTS]
    cdef object keep
    cdef int count, descriptor
    cdef int64_t empty_ns, arrived_ns
    cdef int size
    cdef bint waiting  # `frame` has been read, and belongs to a later sample
    cdef uint8_t frame[LONGEST_FRAME]
    cdef Message message
    cdef readonly int64_t malformed

    cdef int read(self, int64_t* age_ns) noexcept nogil
    cdef void take(self, const uint8_t* frame, int size, int64_t arrived_ns) noexcept nogil
    cdef void write(self, uint8_t* contacts, int64_t now_ns) noexcept nogil
