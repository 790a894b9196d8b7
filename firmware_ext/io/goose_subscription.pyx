"""One control block of another device, and the inputs that it feeds."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from ied.firmware.frame cimport CONTACT_UNKNOWN, MAX_CONTACTS
from ied.firmware.io.ber cimport Span, big_endian
from ied.firmware.io.goose_frame cimport (
    BIT_STRING, BOOLEAN, OPERATOR_BLOCKED, TEST, VALIDITY, Entry, Message, find_entry,
)
from ied.firmware.io.goose_order cimport Mark, admit

cdef enum:
    HOLD = 3
    BAD_POSITION = 3
    LONGEST_LIFE_MS = 180000  # so that no one frame can hold an input for days

FALLBACKS = {"false": 0, "doubt": CONTACT_UNKNOWN, "true": 2, "hold": HOLD}
POSITIONS = {None: 0, "open": 1, "closed": 2}


cdef inline bint same(Span a, Span b) noexcept nogil:
    return a.size == b.size and memcmp(a.at, b.at, a.size) == 0


cdef inline int64_t fault(Mismatch kind, uint32_t detail) noexcept nogil:
    """One word, so that another thread never reads the kind of one and the detail of another."""
    return <int64_t>kind << 32 | detail


cdef inline int value_at(const Message* m, const Input* wanted) noexcept nogil:
    """A boolean or a double-point code; -1 for another type."""
    cdef Entry found = find_entry(m, wanted.entry.steps, wanted.entry.depth)
    if not wanted.position:
        return found.content.at[0] != 0 if found.tag == BOOLEAN and found.content.size == 1 else -1
    if found.tag == BIT_STRING and found.content.size == 2 and found.content.at[0] == 6:
        return found.content.at[1] >> 6
    return -1


cdef inline int quality_at(const Message* m, const Input* wanted) noexcept nogil:
    """-1 for another type. A quality has 13 bits, and some publishers round that up."""
    if not wanted.quality.depth:
        return 0
    cdef Entry found = find_entry(m, wanted.quality.steps, wanted.quality.depth)
    if found.tag == BIT_STRING and found.content.size == 3 and found.content.at[0] <= 3:
        return big_endian(found.content.at + 1, 2)
    return -1


cdef int set_place(Place* place, steps) except -1:
    if len(steps) > DEEPEST or min(steps, default=1) < 1:
        raise ValueError("there is no such place")
    place.depth = len(steps)
    for k, step in enumerate(steps):
        place.steps[k] = step
    return 0


@cython.final
cdef class Subscription:
    def __init__(self, settings, contacts):
        """`settings` is its section of the device file, and `contacts` gives each input's number."""
        cdef Input* each
        cdef bytes reference, data_set, go_id
        numbers = [contacts[name] for name in settings.inputs]
        if len(numbers) > MAX_CONTACTS or min(numbers) < 0 or max(numbers) >= MAX_CONTACTS:
            raise ValueError("there is no such input")
        texts = settings.control_block, settings.data_set, settings.go_id
        self.keep = reference, data_set, go_id = [(text or "").encode("ascii") for text in texts]
        self.reference = Span(reference, len(reference))
        self.data_set, self.go_id = Span(data_set, len(data_set)), Span(go_id, len(go_id))
        self.appid, self.destination = settings.appid, int.from_bytes(settings.destination or b"")
        self.conf_rev, self.entries = settings.conf_rev, settings.entries or 0
        self.simulated, self.count = settings.simulation, len(numbers)
        for k, wanted in enumerate(settings.inputs.values()):
            each = &self.inputs[k]
            set_place(&each.entry, wanted.entry)
            set_place(&each.quality, wanted.quality or ())
            each.contact, each.position = numbers[k], POSITIONS[wanted.position]
            each.fallback = FALLBACKS[wanted.fallback or settings.fallback]
            each.state = each.held = CONTACT_UNKNOWN

    @property
    def restarts(self):
        return self.order.restarts

    @property
    def mismatch(self):
        """Why the last frame that did not match was refused, and the number or input at fault."""
        kind, detail = divmod(<object>self.complaint, 1 << 32)
        return Mismatch(kind), detail

    cdef bint claims(self, const Message* m) noexcept nogil:
        return m.envelope.appid == self.appid and same(m.reference, self.reference)

    cdef int64_t check(self, const Message* m) noexcept nogil:
        cdef int k
        if m.simulated != self.simulated:
            return fault(SIMULATION, m.simulated)
        if self.destination and m.envelope.destination != self.destination:
            return fault(DESTINATION, 0)
        if m.needs_commissioning:
            return fault(NEEDS_COMMISSIONING, 0)
        if m.conf_rev != self.conf_rev:
            return fault(CONF_REV, m.conf_rev)
        if self.data_set.size and not same(m.data_set, self.data_set):
            return fault(DATA_SET, 0)
        if self.go_id.size and not same(m.go_id, self.go_id):
            return fault(GO_ID, 0)
        if self.entries and m.count != self.entries:
            return fault(ENTRIES, m.count)
        for k in range(self.count):
            if value_at(m, &self.inputs[k]) < 0:
                return fault(VALUE_TYPE, k)
            if quality_at(m, &self.inputs[k]) < 0:
                return fault(QUALITY_TYPE, k)
        return 0

    cdef void take(self, const Message* m, int64_t arrived_ns) noexcept nogil:
        """A frame is used whole or not at all."""
        cdef int64_t complaint = self.check(m)
        if complaint:
            # A test set may share the network with the real publisher.
            if not (self.alive and complaint >> 32 == SIMULATION):
                self.complaint = complaint
                self.mismatches += 1
            return
        cdef int64_t life_ms = min(<int64_t>m.time_to_live_ms, LONGEST_LIFE_MS)
        cdef Mark mark = Mark(m.state_number, m.sequence_number, m.time, arrived_ns + life_ms * 1000000)
        if not admit(&self.order, &mark, arrived_ns):
            self.old += 1
            return
        cdef int k, value, spoiling = VALIDITY | OPERATOR_BLOCKED | (0 if self.simulated else TEST)
        cdef uint64_t unusable = 0
        cdef Input* each
        for k in range(self.count):
            each = &self.inputs[k]
            value = value_at(m, each)
            if quality_at(m, each) & spoiling or value == BAD_POSITION:
                each.state = CONTACT_UNKNOWN
                unusable |= <uint64_t>1 << k
            else:
                each.state = each.held = 2 * (value == (each.position or 1))
        self.alive, self.unusable = True, unusable
        self.accepted += 1

    cdef void write(self, uint8_t* contacts, int64_t now_ns) noexcept nogil:
        cdef Input* each
        cdef int k
        if self.alive and now_ns > self.order.last.expires_ns:
            self.alive = False
            self.expiries += 1
        for k in range(self.count):
            each = &self.inputs[k]
            if self.alive and each.state != CONTACT_UNKNOWN:
                contacts[each.contact] = each.state
            else:
                contacts[each.contact] = each.held if each.fallback == HOLD else each.fallback
