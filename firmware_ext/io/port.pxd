from libc.stdint cimport int64_t, uint8_t

cdef enum:
    MAX_BITS = 1024  # that all ports together send


cdef class Port:
    cdef void receive(self, uint8_t* contacts, int64_t now_ns, int64_t as_of_ns) noexcept nogil
    cdef void send(self, const uint8_t* bits, bint healthy, bint again, int64_t now_ns) noexcept nogil
    cdef void drop(self) noexcept nogil
