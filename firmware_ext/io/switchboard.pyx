"""Ties the loop to its ports, and drops their outputs when the loop stalls."""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.atomic cimport load, store
from ied.firmware.frame cimport CONTACT_UNKNOWN, MAX_CONTACTS, Frame, address
from ied.firmware.io.port cimport MAX_BITS, Port
from ied.firmware.io.wait cimport GIGA, now_ns, sleep_until
from ied.firmware.source cimport Source
from ied.firmware.truth cimport NO

MOST_BITS = MAX_BITS


@cython.final
cdef class Taps:
    """The slots that the ports send, in one block of values."""

    def __init__(self, values, slots, int alarm):
        if len(slots) > MAX_BITS or not all(0 <= slot < len(values) for slot in [*slots, alarm]):
            raise ValueError("the slots do not match")
        self.keep, self.v = values, <double*>address(values, "float64")
        self.count, self.alarm = len(slots), alarm
        for k, slot in enumerate(slots):
            self.slots[k] = slot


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
        cdef int k
        # Before the wait for the sample, so that these calls do not stand between a fault and its trip.
        for k in range(self.port_count):
            (<Port>self.ports[k]).receive(self.contacts, now_ns())
        cdef bint more = self.inner.read(frame, n)
        self.needed_s, self.late_s = self.inner.needed_s, self.inner.late_s
        for k in range(self.wired_count):
            frame.contact[self.wired[k]] = self.contacts[self.wired[k]]
        return more

    cdef void send(self) noexcept nogil:
        # A loop that is catching up decides about the past.
        if not self.port_count or self.late_s * GIGA > self.stall_ns:
            return
        cdef double* v = (<Taps>self.taps).v
        cdef int64_t now = now_ns(), stalls = load(&self.stalls)
        cdef bint healthy = load(&self.healthy) and v[(<Taps>self.taps).alarm] == NO
        cdef int k
        for k in range((<Taps>self.taps).count):
            self.bits[k] = <uint8_t>(2 * v[(<Taps>self.taps).slots[k]])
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
