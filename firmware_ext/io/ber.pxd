# Bounds-checked reading of the frames that Sampled Values and GOOSE share. Nothing here trusts a length.

from libc.stdint cimport uint8_t, uint64_t

cdef enum:
    LONGEST_FRAME = 1536

cdef struct Span:
    const uint8_t* at
    int size

cdef struct Envelope:
    uint64_t destination, source
    int vlan  # -1 without a tag; the kernel strips it on most paths
    int appid
    bint simulated
    Span pdu


cdef inline uint64_t big_endian(const uint8_t* at, int size) noexcept nogil:
    cdef uint64_t value = 0
    cdef int k
    for k in range(size):
        value = value << 8 | at[k]
    return value


cdef inline bint unwrap(const uint8_t* frame, int size, int ethertype, Envelope* found) noexcept nogil:
    """False for another kind of frame, or one that is cut short."""
    cdef int at = 12, length
    found.vlan = -1
    while size >= at + 6 and big_endian(frame + at, 2) in (0x8100, 0x88A8):
        found.vlan = big_endian(frame + at + 2, 2) & 0xFFF
        at += 4
    if size < at + 10 or <int>big_endian(frame + at, 2) != ethertype:
        return False
    found.destination, found.source = big_endian(frame, 6), big_endian(frame + 6, 6)
    found.appid, length = big_endian(frame + at + 2, 2), big_endian(frame + at + 4, 2)
    found.simulated = frame[at + 6] >> 7
    found.pdu = Span(frame + at + 10, length - 8)
    return 8 <= length <= size - at - 2


cdef inline int take_field(Span* rest, Span* content) noexcept nogil:
    """Move the next field's content into `content`, and return its tag; -1 at the end, or if malformed."""
    if rest.size < 2 or rest.at[0] & 0x1F == 0x1F:
        return -1
    cdef int tag = rest.at[0], head = 2
    cdef uint64_t length = rest.at[1]
    if length & 0x80:
        head += length & 0x7F
        if not 2 < head <= min(6, rest.size):
            return -1
        length = big_endian(rest.at + 2, head - 2)
    if length > <uint64_t>(rest.size - head):
        return -1
    content[0] = Span(rest.at + head, length)
    rest[0] = Span(content.at + length, rest.size - head - length)
    return tag
