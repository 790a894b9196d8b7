from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport Frame
from ied.firmware.machine cimport Program

cdef enum:
    MAX_GROUPS = 16

cdef struct Slots:
    int* at
    int count


cdef class Scheme:
    cdef double* v
    cdef int size, group
    cdef int64_t generation
    cdef Program selector, automation
    cdef PyObject* groups[MAX_GROUPS]
    cdef Slots contacts, commands, remote, results, bits
    cdef list keep

    cdef void step(self, Frame* frame) noexcept nogil
    cdef void automate(self, Frame* frame) noexcept nogil
    cdef void pack(self, uint8_t* row) noexcept nogil
    cdef Slots slots(self, places)
