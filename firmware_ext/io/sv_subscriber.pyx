"""The loop's source of Sampled Values: frames from a socket, through the aligner, to the front end."""

cimport cython
from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdint cimport int64_t, uint8_t
from posix.time cimport CLOCK_MONOTONIC_COARSE, clock_getres, timespec, timeval

import os

from ied.firmware.frame cimport DEADLINE, MAX_CHANNELS
from ied.firmware.io.ber cimport LONGEST_FRAME
from ied.firmware.io.intake cimport Intake
from ied.firmware.io.sv_align cimport Aligner, Moment
from ied.firmware.io.wait cimport GIGA, now_ns, readable

cdef extern from "<sys/socket.h>" nogil:
    ssize_t recv(int descriptor, void* buffer, size_t size, int flags)
    int setsockopt(int descriptor, int level, int option, const void* value, unsigned size)
    enum:
        MSG_DONTWAIT
        SOL_SOCKET
        SO_RCVTIMEO


@cython.final
cdef class Subscriber(Intake):
    cdef Aligner aligner
    cdef int descriptor
    cdef int64_t longest_read_ns
    cdef double per_cycle, per_ns
    cdef uint8_t frame[LONGEST_FRAME]

    def __init__(self, front, Aligner aligner not None, int descriptor):
        cdef timeval shortest
        cdef timespec jiffy
        super().__init__(front)
        if aligner.channels != self.channels:
            raise ValueError("the channels do not match")
        self.aligner, self.descriptor = aligner, descriptor
        self.per_cycle, self.per_ns = aligner.rate / self.nominal_hz, <double>aligner.rate / GIGA
        shortest.tv_sec, shortest.tv_usec = 0, 1
        if setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &shortest, sizeof(shortest)):
            raise ValueError("the subscriber needs a socket")
        os.set_blocking(descriptor, True)
        clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy)
        self.longest_read_ns = 2 * jiffy.tv_nsec  # the kernel rounds up to one, and may add one

    cdef bint fetch(self, int64_t deadline_ns) noexcept nogil:
        cdef double x[MAX_CHANNELS]
        cdef Moment at
        cdef int64_t arrived_ns, newest
        cdef ssize_t size
        # A plain read wakes sooner than a poll, but its timeout is too coarse for the end of the wait.
        if deadline_ns - now_ns() > self.longest_read_ns:
            size = recv(self.descriptor, self.frame, LONGEST_FRAME, 0)
        elif readable(self.descriptor, deadline_ns):
            size = recv(self.descriptor, self.frame, LONGEST_FRAME, MSG_DONTWAIT)
        else:
            return now_ns() < deadline_ns  # a signal cut the wait short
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
