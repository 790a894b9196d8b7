"""The one engine. Service, replay and benchmarks all run `tick`, which never reads a clock."""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from ied.firmware.atomic cimport load, merge, store, take
from ied.firmware.frame cimport CYCLE, Frame, address
from ied.firmware.io.switchboard cimport Switchboard, Taps
from ied.firmware.measure.meter cimport Meter
from ied.firmware.ring cimport Ring
from ied.firmware.scheme cimport Scheme
from ied.firmware.source cimport Source

cdef enum:
    SNAPSHOT = 4 * CYCLE

SNAPSHOT_EVERY = SNAPSHOT


@cython.final
cdef class Loop:
    cdef Meter meter
    cdef Ring ring
    cdef PyObject* scheme  # raw pointers, because the loop changes schemes without the GIL
    cdef PyObject* offered
    cdef PyObject* taps
    cdef PyObject* offered_taps
    cdef int* carry
    cdef int carry_count
    cdef int64_t has_offer, stopping
    cdef uint64_t commands
    cdef Frame frame
    cdef list keep
    cdef readonly int64_t sample

    def __init__(self, Meter meter not None, Scheme scheme not None, Ring ring not None, int64_t sample=0):
        if not ring.fits(scheme):
            raise ValueError("the scheme does not fit the ring")
        self.meter, self.ring, self.sample = meter, ring, sample
        self.scheme, self.keep = <PyObject*>scheme, [scheme]

    cdef void tick(self, Source source, Switchboard board) noexcept nogil:
        if load(&self.has_offer):
            self.change_scheme()
        elif self.sample % SNAPSHOT == 0:
            self.ring.snapshot(self.sample, <Scheme>self.scheme)
        self.meter.update(&self.frame, self.sample, (<Scheme>self.scheme).v)
        (<Scheme>self.scheme).step(&self.frame)
        if board is not None:  # before the bookkeeping, which a trip need not wait for
            if self.taps != NULL:
                board.taps = self.taps
            board.send()
        self.ring.write(self.sample, &self.frame, <Scheme>self.scheme, source)
        self.sample += 1

    cdef void change_scheme(self) noexcept nogil:
        cdef double* old = (<Scheme>self.scheme).v
        cdef double* new = (<Scheme>self.offered).v
        cdef int k
        for k in range(self.carry_count):
            new[self.carry[2 * k + 1]] = old[self.carry[2 * k]]
        self.scheme, self.taps = self.offered, self.offered_taps
        self.frame.commands, self.frame.automation_known = self.frame.commands & 1, False
        self.ring.snapshot(self.sample, <Scheme>self.scheme)
        store(&self.has_offer, 0)

    def replay(self, Source source not None, int64_t count, bint automate=False):
        """Run until `count` samples or the data are used up, and return how many were."""
        cdef int64_t first = self.sample
        with nogil:
            while self.sample - first < count and source.read(&self.frame, self.sample):
                self.tick(source, None)
                if automate:
                    (<Scheme>self.scheme).automate(&self.frame)
        return self.sample - first

    def serve(self, Source source not None, Switchboard board not None):
        """Run until `stop`, taking commands and the side process's automation bits."""
        with nogil:
            while not load(&self.stopping):
                source.read(&self.frame, self.sample)
                self.frame.commands = take(&self.commands) if load(<int64_t*>&self.commands) else 0
                self.frame.commands |= board.late  # RELAY.late is the first, so that an event replays it
                self.ring.fetch_automation(&self.frame, (<Scheme>self.scheme).generation)
                self.tick(source, board)

    def stop(self):
        store(&self.stopping, 1)

    def command(self, int number):
        """Raise a command bit for one sample."""
        merge(&self.commands, <uint64_t>1 << number)

    def offer(self, Scheme scheme not None, carry, Taps taps not None):
        """Change to `scheme` and `taps` before the next sample, copying each (old slot, new slot)."""
        if self.busy or not self.ring.fits(scheme):
            raise ValueError("the loop cannot take this scheme now")
        pairs = np.array([*carry, (0, 0)], dtype="intc")
        self.keep = [scheme, taps, pairs, *self.keep[:2]]  # the last ones are still in use
        self.offered_taps = <PyObject*>taps
        self.offered, self.carry, self.carry_count = <PyObject*>scheme, <int*>address(pairs, None), len(carry)
        store(&self.has_offer, 1)

    @property
    def busy(self):
        """Whether an offer or a command is still waiting."""
        return bool(load(&self.has_offer) or load(<int64_t*>&self.commands))
