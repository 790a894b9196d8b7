# Reads Sampled Values frames (IEC 61850-9-2). The spans point into the frame.

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from ied.firmware.io.ber cimport Envelope, Span

cdef enum:
    MAX_ASDUS = 16
    MEMBER = 8  # bytes: a value and its quality

cdef enum:  # what `decode` returns in place of a count
    FOREIGN = 0
    MALFORMED = -1

cdef enum:  # bits of a quality word
    VALIDITY = 0x3
    QUESTIONABLE = 0x3
    OVER_RANGE = 0xC  # overflow, outOfRange
    FAULTY = 0x1F0  # badReference, oscillatory, failure, oldData, inconsistent
    INACCURATE = 0x200
    SUBSTITUTED = 0x400
    TEST = 0x800
    BLOCKED = 0x1000

cdef struct Asdu:
    Span sv_id, data
    uint32_t conf_rev
    int count, synch  # smpCnt; smpSynch: 0 none, 1 a local clock, 2 global, 5 to 254 a named local clock
    int rate, mode  # smpRate, or 0; smpMod: 0 a nominal cycle, 1 a second, 2 seconds a sample
    uint64_t grandmaster  # or 0


cdef int decode(const uint8_t* frame, int size, Envelope* envelope, Asdu* asdus) noexcept nogil


cdef inline uint32_t word(const uint8_t* at) noexcept nogil:
    return <uint32_t>at[0] << 24 | <uint32_t>at[1] << 16 | <uint32_t>at[2] << 8 | at[3]


cdef inline int32_t value_of(const Asdu* asdu, int member) noexcept nogil:
    return <int32_t>word(asdu.data.at + MEMBER * member)


cdef inline uint32_t quality_of(const Asdu* asdu, int member) noexcept nogil:
    return word(asdu.data.at + MEMBER * member + 4)


cdef inline bint usable(uint32_t quality, bint accept_test) noexcept nogil:
    """A value that is questionable only for being past the range is clipped, and clipping is not doubt."""
    if quality & (FAULTY | SUBSTITUTED | BLOCKED) or (quality & TEST and not accept_test):
        return False
    return not quality & VALIDITY or (quality & VALIDITY == QUESTIONABLE and quality & OVER_RANGE != 0)


cdef inline uint64_t clock_of(const Asdu* asdu, bint trust_local_clock) noexcept nogil:
    """The same number for streams that sample together, and 0 where nothing shows that."""
    if asdu.synch in (1, 255):  # in the first edition it is a BOOLEAN
        return asdu.grandmaster if asdu.grandmaster else trust_local_clock
    return asdu.synch if asdu.synch == 2 or asdu.synch >= 5 else 0
