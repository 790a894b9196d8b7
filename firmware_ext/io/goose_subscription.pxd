from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from ied.firmware.frame cimport MAX_CONTACTS
from ied.firmware.io.ber cimport Span
from ied.firmware.io.goose_frame cimport Message
from ied.firmware.io.goose_order cimport Order

cdef enum:
    DEEPEST = 4

cpdef enum Mismatch:
    NONE
    DESTINATION
    NEEDS_COMMISSIONING
    CONF_REV
    DATA_SET
    GO_ID
    ENTRIES
    VALUE_TYPE
    QUALITY_TYPE
    SIMULATION

cdef struct Place:
    int depth
    int steps[DEEPEST]

cdef struct Input:
    int contact
    Place entry, quality
    int position  # the double-point code that makes it true, or 0 for a boolean
    uint8_t fallback, held, state


cdef class Subscription:
    cdef Span reference, data_set, go_id
    cdef object keep
    cdef int appid, count
    cdef uint64_t destination
    cdef uint32_t conf_rev, entries
    cdef bint simulated
    cdef Input inputs[MAX_CONTACTS]
    cdef Order order
    cdef readonly bint alive
    cdef readonly uint64_t unusable
    cdef readonly int64_t accepted, old, expiries, mismatches, complaint

    cdef bint claims(self, const Message* m) noexcept nogil
    cdef int64_t check(self, const Message* m) noexcept nogil
    cdef void take(self, const Message* m, int64_t arrived_ns) noexcept nogil
    cdef void write(self, uint8_t* contacts, int64_t now_ns) noexcept nogil
