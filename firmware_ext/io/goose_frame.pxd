# Reading a GOOSE frame (IEC 61850-8-1). A Span points into the frame, and nothing is copied.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from ied.firmware.io.ber cimport Envelope, Span, big_endian, take_field, unwrap

cdef enum:
    ETHERTYPE = 0x88B8
    MAX_ENTRIES = 750  # of two bytes each, they fill a frame

cdef enum:  # the tags of the message and its fields
    PDU = 0x61
    REFERENCE = 0x80
    TIME_TO_LIVE = 0x81
    DATA_SET = 0x82
    GO_ID = 0x83
    TIME = 0x84
    STATE_NUMBER = 0x85
    SEQUENCE_NUMBER = 0x86
    SIMULATION = 0x87
    CONF_REV = 0x88
    NEEDS_COMMISSIONING = 0x89
    ENTRY_COUNT = 0x8A
    ALL_DATA = 0xAB

cdef enum:  # the tags of data
    ARRAY = 0xA1
    STRUCTURE = 0xA2
    BOOLEAN = 0x83
    BIT_STRING = 0x84

cdef enum:  # the first 16 bits of a quality
    VALIDITY = 0xC000
    INVALID = 0x4000
    QUESTIONABLE = 0xC000
    TEST = 0x0010
    OPERATOR_BLOCKED = 0x0008

cdef struct Entry:
    int tag
    Span content

cdef struct Message:
    Envelope envelope
    Span reference, data_set, go_id
    uint32_t time_to_live_ms, state_number, sequence_number, conf_rev, count
    uint64_t time  # of the last change, in 2 ** -24 s since 1970
    uint8_t time_quality
    bint simulated, needs_commissioning
    Entry entries[MAX_ENTRIES]


cdef inline bint take_optional(Span* rest, int tag, Span* content) noexcept nogil:
    """Nothing moves unless the next field is whole and has this tag."""
    return rest.size > 0 and rest.at[0] == tag and take_field(rest, content) == tag


cdef inline bint take_number(Span* rest, int tag, uint32_t* number) noexcept nogil:
    """Unsigned, because some publishers leave out the zero that goes before a high bit."""
    cdef Span field
    if not take_optional(rest, tag, &field) or not 0 < field.size <= 5:
        return False
    cdef uint64_t value = big_endian(field.at, field.size)
    number[0] = <uint32_t>value
    return value >> 32 == 0


cdef inline bint take_flag(Span* rest, int tag, bint* flag) noexcept nogil:
    """An absent flag is false."""
    cdef Span field
    flag[0] = False
    if not take_optional(rest, tag, &field):
        return True
    flag[0] = field.size == 1 and field.at[0] != 0
    return field.size == 1


cdef inline bint read_message(const uint8_t* frame, int size, Message* m) noexcept nogil:
    """False unless it is a whole GOOSE message, with as many entries as it says."""
    cdef Span rest, time, data
    cdef uint32_t k
    if not unwrap(frame, size, ETHERTYPE, &m.envelope):
        return False
    data, m.go_id = m.envelope.pdu, Span(frame, 0)
    if not (
        take_optional(&data, PDU, &rest)
        and take_optional(&rest, REFERENCE, &m.reference)
        and take_number(&rest, TIME_TO_LIVE, &m.time_to_live_ms)
        and take_optional(&rest, DATA_SET, &m.data_set)
    ):
        return False
    take_optional(&rest, GO_ID, &m.go_id)
    if not (
        take_optional(&rest, TIME, &time)
        and time.size == 8
        and take_number(&rest, STATE_NUMBER, &m.state_number)
        and take_number(&rest, SEQUENCE_NUMBER, &m.sequence_number)
        and take_flag(&rest, SIMULATION, &m.simulated)
        and take_number(&rest, CONF_REV, &m.conf_rev)
        and take_flag(&rest, NEEDS_COMMISSIONING, &m.needs_commissioning)
        and take_number(&rest, ENTRY_COUNT, &m.count)
        and m.count <= <uint32_t>MAX_ENTRIES
        and take_optional(&rest, ALL_DATA, &data)
    ):
        return False
    m.time, m.time_quality = big_endian(time.at, 7), time.at[7]
    m.simulated = m.simulated or m.envelope.simulated
    for k in range(m.count):
        m.entries[k].tag = take_field(&data, &m.entries[k].content)
        if m.entries[k].tag < 0:
            return False
    return data.size == 0


cdef inline Entry find_entry(const Message* m, const int* place, int depth) noexcept nogil:
    """A place counts from 1 at each depth. The tag is -1 if nothing is there."""
    cdef Entry found = Entry(-1, Span(NULL, 0))
    cdef Span rest
    cdef int level, _
    if 0 < place[0] <= <int64_t>m.count:
        found = m.entries[place[0] - 1]
    for level in range(1, depth):
        if found.tag != STRUCTURE and found.tag != ARRAY:
            return Entry(-1, Span(NULL, 0))
        rest = found.content
        for _ in range(place[level]):
            found.tag = take_field(&rest, &found.content)
    return found


cdef object describe(const uint8_t* frame, int size)
