"""Ties the loop to its ports, and drops their outputs when the loop stalls."""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.atomic cimport load, store
from ied.firmware.frame cimport CONTACT_UNKNOWN, MAX_CONTACTS, Frame, address
from ied.firmware.io.port cimport MAX_BITS, Port
from ied.firmware.io.wait cimport GIGA, now_ns, sleep_until
from ied.firmware.source cimport Source
from ied.firmware.truth cimport NO, UNKNOWN

MOST_BITS = MAX_BITS
cdef int64_t PROMPT_NS = 2_000_000


@cython.final
cdef class Taps:
    """Where the ports' bits lie. Each place is a block of values and a slot, or None for the health."""

    def __init__(self, places, alarm, int64_t bridging=0):
        """For the first `bridging` samples, a bit in doubt keeps the state that was last sent."""
        if len(places) > MAX_BITS:
            raise ValueError("too many bits")
        self.keep, self.count, self.bridging = (list(places), alarm), len(places), bridging
        self.alarm = pointer(alarm)
        for k, place in enumerate(places):
            self.places[k] = pointer(place) if place else NULL


cdef double* pointer(place) except NULL:
    values, slot = place
    if not 0 <= slot < len(values):
        raise ValueError("there is no such slot")
    return <double*>address(values, "float64") + <int>slot


@cython.final
cdef class Switchboard(Source):
    def __init__(self, Source inner not None, ports, contacts, Taps taps not None, double stall_s):
        """`ports` pairs each with its count of bits. `contacts` maps each wired input to its first state."""
        cdef Port port
        if len(ports) > MAX_PORTS or sum(count for _, count in ports) != taps.count:
            raise ValueError("the ports do not match")
        if not all(0 <= number < MAX_CONTACTS for number in contacts):
            raise ValueError("there is no such input")
        self.inner, self.taps, self.keep = inner, <PyObject*>taps, (list(ports), taps)
        self.port_count, self.wired_count = len(ports), len(contacts)
        for k, (port, _) in enumerate(ports):
            self.ports[k], self.first_bit[k] = <PyObject*>port, sum(count for _, count in ports[:k])
        for k, (number, state) in enumerate(contacts.items()):
            self.wired[k], self.contacts[number] = number, CONTACT_UNKNOWN if state is None else 2 * state
        self.stall_ns, self.stalls_mended = <int64_t>(stall_s * GIGA), -1

    def set_healthy(self, bint healthy):
        """Whether the relay is free of the alarms that the loop cannot see."""
        store(&self.healthy, healthy)

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        cdef int64_t now = now_ns() if self.port_count else 0
        cdef int k
        # Before the wait for the sample, so that these calls do not stand between a fault and its trip.
        for k in range(self.port_count):
            (<Port>self.ports[k]).receive(self.contacts, now, min(now, self.due_ns + PROMPT_NS))
        cdef bint more = self.inner.read(frame, n)
        self.needed_s, self.late_s = self.inner.needed_s, self.inner.late_s
        if self.port_count:
            self.due_ns = now_ns() - <int64_t>(self.late_s * GIGA)
            self.late = self.late_s * GIGA > PROMPT_NS
        cdef bint stale = self.late and self.late_s * GIGA > self.stall_ns
        for k in range(self.wired_count):
            frame.contact[self.wired[k]] = CONTACT_UNKNOWN if stale else self.contacts[self.wired[k]]
        return more

    cdef void send(self) noexcept nogil:
        # A loop that is catching up decides about the past.
        if not self.port_count or self.late_s * GIGA > self.stall_ns:
            return
        cdef double** places = (<Taps>self.taps).places
        cdef int64_t now = now_ns(), stalls = load(&self.stalls)
        cdef bint healthy = load(&self.healthy) and (<Taps>self.taps).alarm[0] == NO
        cdef bint bridging = (<Taps>self.taps).bridging > 0
        cdef int k
        for k in range((<Taps>self.taps).count):
            if places[k] == NULL:
                self.bits[k] = 2 * healthy
            elif not (bridging and places[k][0] == UNKNOWN):
                self.bits[k] = <uint8_t>(2 * places[k][0])
        (<Taps>self.taps).bridging = (<Taps>self.taps).bridging - bridging
        store(&self.sent_ns, now)
        for k in range(self.port_count):
            (<Port>self.ports[k]).send(
                self.bits + self.first_bit[k], healthy, stalls != self.stalls_mended, now
            )
        self.stalls_mended = stalls

    cdef void drop(self) noexcept nogil:
        cdef int k
        for k in range(self.port_count):
            (<Port>self.ports[k]).drop()

    def guard(self):
        """Run in a thread above the loop's priority, until `close`. The outputs drop on the way out."""
        cdef int64_t sent_ns, dropped_for = 0
        with nogil:
            while not load(&self.closing):
                sleep_until(now_ns() + min(self.stall_ns // 10, GIGA // 100))
                sent_ns = load(&self.sent_ns)
                if sent_ns != dropped_for and now_ns() - sent_ns > self.stall_ns:
                    self.drop()
                    dropped_for = sent_ns
                    store(&self.stalls, self.stalls + 1)
            self.drop()

    def close(self):
        store(&self.closing, 1)
