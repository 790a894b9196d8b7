"""Where contact inputs come from and where bits go. Each is twice its truth value, so only 2 operates."""

from libc.stdint cimport int64_t, uint8_t


cdef class Port:
    cdef void receive(self, uint8_t* contacts, int64_t now_ns, int64_t as_of_ns) noexcept nogil:
        """Before each sample: write this port's own inputs. The array keeps its values. Never wait.

        While the loop catches up, `as_of_ns` is before now, and no later change may reach the sample.
        """

    cdef void send(self, const uint8_t* bits, bint healthy, bint again, int64_t now_ns) noexcept nogil:
        """After each sample. With `again` the outputs were dropped, or are new, so write them all."""

    cdef void drop(self) noexcept nogil:
        """Go to the safe state. Another thread calls this when the loop stalls, perhaps within `send`."""
