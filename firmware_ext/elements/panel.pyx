"""The parts that every relay has: contact inputs, targets and the setting-group switch."""

from ied.firmware.element cimport Element
from ied.firmware.truth cimport NO, UNKNOWN, YES

cdef enum:
    MAX_TARGETS = 512
    MAX_GROUPS = 16

cdef struct Contact:
    double state, settling, known, last, steady_for


cdef class Debounce(Element):
    """`settling` rises on the first edge of a burst, which is the time that the event log keeps."""

    cdef int raw, memory
    cdef double samples

    def __init__(self, int raw, int bit, int memory, double samples):
        self.raw, self.operate, self.memory, self.samples = raw, bit, memory, samples

    cdef void step(self, double* v) noexcept nogil:
        cdef Contact* m = <Contact*>(v + self.memory)
        cdef double raw = v[self.raw]
        m.steady_for = m.steady_for + 1 if raw == m.last else 1
        m.last = raw
        if raw == UNKNOWN:
            m.known = m.settling = NO
        elif m.steady_for > self.samples:
            m.state, m.known, m.settling = raw, YES, NO
        elif raw != m.state:
            m.settling = YES
        v[self.operate] = m.state if m.known else UNKNOWN


cdef class Targets(Element):
    """Latches each bit that is up while the relay trips."""

    cdef int trip, reset, count
    cdef int bits[MAX_TARGETS]
    cdef int latches[MAX_TARGETS]

    def __init__(self, int trip, int reset, pairs):
        if len(pairs) > MAX_TARGETS:
            raise ValueError("too many targets")
        self.trip, self.reset, self.count = trip, reset, len(pairs)
        for k, (bit, latch) in enumerate(pairs):
            self.bits[k], self.latches[k] = bit, latch

    cdef void step(self, double* v) noexcept nogil:
        cdef int k
        if v[self.reset] == YES:
            for k in range(self.count):
                v[self.latches[k]] = NO
        if v[self.trip] == YES:
            for k in range(self.count):
                if v[self.bits[k]] == YES:
                    v[self.latches[k]] = YES


cdef struct Group:
    int active, select, selected, request, chosen


cdef class GroupSwitch(Element):
    """Runs before the sample's elements. A select equation outranks the operator's choice."""

    cdef int number, count, doubt, waited, reading
    cdef double patience
    cdef Group groups[MAX_GROUPS]

    def __init__(self, int number, groups, int doubt, int waited, int reading, double patience):
        """At the start the group is in doubt while a select is, up to `patience` after a `reading`."""
        self.doubt, self.waited, self.reading, self.patience = doubt, waited, reading, patience
        if len(groups) > MAX_GROUPS:
            raise ValueError("too many groups")
        self.number, self.count = number, len(groups)
        for k, (active, select, selected, request, chosen) in enumerate(groups):
            self.groups[k] = Group(active, select, selected, request, chosen)

    cdef void step(self, double* v) noexcept nogil:
        cdef int wanted = 0, k, j
        cdef Group* g
        for k in range(self.count):
            if v[self.groups[k].request] == YES:
                for j in range(self.count):
                    v[self.groups[j].chosen] = j == k
        for k in range(self.count):
            if v[self.groups[k].chosen] == YES:
                wanted = k
        v[self.doubt] = NO
        v[self.waited] += v[self.reading] >= 0
        for k in range(self.count - 1, -1, -1):
            g = &self.groups[k]
            if v[g.select] != UNKNOWN:  # doubt neither selects a group nor drops one
                v[g.selected] = v[g.select]
            elif v[self.waited] <= self.patience:
                v[self.doubt] = UNKNOWN
            if v[g.selected] == YES:
                wanted = k
        v[self.number] = wanted
        for k in range(self.count):
            v[self.groups[k].active] = k == wanted
