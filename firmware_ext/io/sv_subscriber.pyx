"""The loop's source of Sampled Values: frames from a socket, through the aligner, to the front end."""

cimport cython
from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport DEADLINE, MAX_CHANNELS
from ied.firmware.io.ber cimport LONGEST_FRAME
from ied.firmware.io.intake cimport Intake
from ied.firmware.io.sv_align cimport Aligner, Moment
from ied.firmware.io.wait cimport GIGA, now_ns, readable

cdef extern from "<sys/socket.h>" nogil:
    ssize_t recv(int descriptor, void* buffer, size_t size, int flags)
    enum:
        MSG_DONTWAIT


@cython.final
cdef class Subscriber(Intake):
    cdef Aligner aligner
    cdef int descriptor
    cdef double per_cycle, per_ns
    cdef uint8_t frame[LONGEST_FRAME]

    def __init__(self, front, Aligner aligner not None, int descriptor):
        super().__init__(front)
        if aligner.channels != self.channels:
            raise ValueError("the channels do not match")
        self.aligner, self.descriptor = aligner, descriptor
        self.per_cycle, self.per_ns = aligner.rate / self.nominal_hz, <double>aligner.rate / GIGA

    cdef bint fetch(self, int64_t deadline_ns) noexcept nogil:
        cdef double x[MAX_CHANNELS]
        cdef Moment at
        cdef int64_t arrived_ns, newest
        cdef ssize_t size
        if not readable(self.descriptor, deadline_ns):
            return now_ns() < deadline_ns  # a signal cut the wait short
        size = recv(self.descriptor, self.frame, LONGEST_FRAME, MSG_DONTWAIT)
        if size < 0:
            return errno in (EAGAIN, EINTR)
        arrived_ns = now_ns()
        at.now, at.origin = arrived_ns * self.per_ns, self.origin * self.per_ns
        at.wanted = <int64_t>((self.cycles_at(deadline_ns) - DEADLINE) * self.per_cycle)
        newest = self.aligner.take(self.frame, size, &at)
        if newest >= 0:
            self.follow(newest / self.per_cycle, arrived_ns)
        while self.aligner.next(x):
            self.push((self.aligner.slot - 1) / self.per_cycle, x)
        return True
