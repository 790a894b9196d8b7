from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from ied.firmware.io.ber cimport LONGEST_FRAME, Span

cdef enum:
    MAX_PUBLICATIONS = 16
    MAX_PUBLISHED = 128

cdef struct State:
    # The data lies at the end of the frame, and the fields are written backwards from it.
    uint8_t frame[LONGEST_FRAME]
    uint64_t time
    uint32_t number, sequence


cdef class Publication:
    cdef Span head, reference, names, revision
    cdef object keep
    cdef int count, stride, data_at
    cdef uint8_t bits[MAX_PUBLISHED]
    cdef State live, dropped  # one for each thread
    cdef int64_t states, least_ns, most_ns, wait_ns, due_ns

    cdef void begin(self, State* state, const uint8_t* bits, uint8_t time_quality) noexcept nogil
    cdef bint transmit(self, State* state, int descriptor, int64_t wait_ns) noexcept nogil


cdef class Publisher:
    cdef PyObject* publications[MAX_PUBLICATIONS]
    cdef object keep
    cdef int count, descriptor
    cdef int64_t drops, drops_mended, time_quality
    cdef readonly int64_t sent, failures
    cdef readonly int error

    cdef void send(self, const uint8_t* bits, bint again, int64_t now_ns) noexcept nogil
    cdef void repeat(self, Publication publication, int64_t now_ns) noexcept nogil
    cdef void withdraw(self, Publication publication, State* state) noexcept nogil
    cdef void drop(self) noexcept nogil
