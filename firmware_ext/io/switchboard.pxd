from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport MAX_CONTACTS, Frame
from ied.firmware.io.port cimport MAX_BITS
from ied.firmware.source cimport Source

cdef enum:
    MAX_PORTS = 8


cdef class Taps:
    cdef double* alarm
    cdef double* places[MAX_BITS]
    cdef int count
    cdef int64_t bridging
    cdef object keep


cdef class Switchboard(Source):
    cdef Source inner
    cdef PyObject* ports[MAX_PORTS]
    cdef PyObject* taps
    cdef int first_bit[MAX_PORTS]
    cdef int wired[MAX_CONTACTS]
    cdef int port_count, wired_count
    cdef uint8_t contacts[MAX_CONTACTS]
    cdef uint8_t bits[MAX_BITS]
    cdef bint late
    cdef int64_t due_ns, stall_ns, sent_ns, healthy, closing
    cdef readonly int64_t stalls
    cdef int64_t stalls_mended
    cdef object keep

    cdef void send(self) noexcept nogil
    cdef void drop(self) noexcept nogil
