"""The loop's own GOOSE decoder, for tools."""

from collections import namedtuple

from libc.stdint cimport uint8_t

from ied.firmware.io.ber cimport Span, take_field

GooseMessage = namedtuple(
    "GooseMessage",
    "destination source vlan appid control_block data_set go_id time_to_live_ms time_ns time_quality "
    "st_num sq_num conf_rev simulated needs_commissioning values",
)
cdef int DEEPEST = 10


cdef str text(Span span):
    return span.at[:span.size].decode("ascii", "replace")


cdef object value(Entry entry, int depth):
    cdef Span rest = entry.content
    cdef Entry member
    content = <bytes>rest.at[:rest.size]
    if entry.tag == BOOLEAN and rest.size == 1:
        return rest.at[0] != 0
    if entry.tag == BIT_STRING and rest.size > 1 and rest.at[0] < 8:
        return "".join([f"{byte:08b}" for byte in content[1:]])[:8 * (rest.size - 1) - rest.at[0]]
    if entry.tag not in (STRUCTURE, ARRAY) or depth == DEEPEST:
        return content
    members = []
    while rest.size:
        member.tag = take_field(&rest, &member.content)
        if member.tag < 0:
            return content
        members.append(value(member, depth + 1))
    return tuple(members)


cdef object describe(const uint8_t* frame, int size):
    cdef Message m
    if not read_message(frame, size, &m):
        return None
    time = <object>m.time
    return GooseMessage(
        (<object>m.envelope.destination).to_bytes(6),
        (<object>m.envelope.source).to_bytes(6),
        None if m.envelope.vlan < 0 else m.envelope.vlan,
        m.envelope.appid,
        text(m.reference),
        text(m.data_set),
        text(m.go_id),
        m.time_to_live_ms,
        time * 1_000_000_000 >> 24,
        m.time_quality,
        m.state_number,
        m.sequence_number,
        m.conf_rev,
        m.simulated,
        m.needs_commissioning,
        tuple([value(m.entries[k], 1) for k in range(m.count)]),
    )


def decode(bytes frame not None):
    """None unless it is a whole GOOSE frame.

    Among the values, a bit string is text like "10", a structure is a tuple, and other types are bytes.
    """
    return describe(frame, min(len(frame), 0xFFFF))
