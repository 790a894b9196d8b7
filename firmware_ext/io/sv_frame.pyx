"""Reads Sampled Values frames: one in the loop, or a whole capture."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

import numpy as np

from ied.firmware.io.ber cimport Envelope, Span, big_endian, take_field, unwrap

AMPERES, VOLTS = 0.001, 0.01  # primary, for each count
ASDU = np.dtype([
    (name, "int64")
    for name in (
        "frame", "stream", "count", "conf_rev", "synch", "rate", "mode", "vlan", "first", "members",
    )
])

cdef enum:
    ETHERTYPE = 0x88BA
    SAV_PDU = 0x60
    NO_ASDU = 0x80
    SEQUENCE_OF_ASDU = 0xA2
    SEQUENCE = 0x30

cdef enum:  # the fields of an ASDU
    SV_ID = 0x80
    SMP_CNT = 0x82
    CONF_REV = 0x83
    SMP_SYNCH = 0x85
    SMP_RATE = 0x86
    SAMPLE = 0x87
    SMP_MOD = 0x88
    GM_IDENTITY = 0x89


cdef int decode(const uint8_t* frame, int size, Envelope* envelope, Asdu* asdus) noexcept nogil:
    """Fill up to MAX_ASDUS and return how many, or FOREIGN or MALFORMED. A frame is all good or none."""
    cdef Span pdu, field, sequence = Span(NULL, 0)
    cdef int tag, stated = -1, count = 0
    envelope.appid = -1
    if not unwrap(frame, size, ETHERTYPE, envelope):
        return FOREIGN if envelope.appid < 0 else MALFORMED
    if take_field(&envelope.pdu, &pdu) != SAV_PDU:
        return MALFORMED
    while pdu.size:
        tag = take_field(&pdu, &field)
        if tag < 0:
            return MALFORMED
        if tag == NO_ASDU and 0 < field.size <= 2:
            stated = big_endian(field.at, field.size)
        elif tag == SEQUENCE_OF_ASDU:
            sequence = field
    while sequence.size:
        if count == MAX_ASDUS or take_field(&sequence, &field) != SEQUENCE or not read(field, asdus + count):
            return MALFORMED
        count += 1
    return count if count and count == stated else MALFORMED


cdef inline bint read(Span rest, Asdu* asdu) noexcept nogil:
    cdef Span field
    cdef int tag, last = -1
    cdef bint has_revision = False
    asdu.sv_id = asdu.data = Span(NULL, 0)
    asdu.count, asdu.synch, asdu.rate, asdu.mode, asdu.grandmaster = -1, 0, 0, 0, 0
    while rest.size:
        tag = take_field(&rest, &field)
        if tag < 0 or tag & 0x1F <= last:  # a field that came twice could be read either way
            return False
        last = tag & 0x1F
        if tag == SV_ID:
            asdu.sv_id = field
        elif tag == SAMPLE:
            asdu.data = field
        elif tag == GM_IDENTITY and field.size == 8:
            asdu.grandmaster = big_endian(field.at, 8)
        elif tag == CONF_REV and 0 < field.size <= 4:
            asdu.conf_rev, has_revision = big_endian(field.at, field.size), True
        elif tag in (SMP_CNT, SMP_SYNCH, SMP_RATE, SMP_MOD):
            if not 0 < field.size <= 4 or big_endian(field.at, field.size) > 0xFFFF:
                return False
            if tag == SMP_CNT:
                asdu.count = big_endian(field.at, field.size)
            elif tag == SMP_SYNCH:
                asdu.synch = big_endian(field.at, field.size)
            elif tag == SMP_RATE:
                asdu.rate = big_endian(field.at, field.size)
            else:
                asdu.mode = big_endian(field.at, field.size)
    return has_revision and asdu.count >= 0 and asdu.sv_id.at != NULL and asdu.data.at != NULL


class Decoded:
    """What `decode_frames` found.

    `asdus` has a row of ASDU for each sample, in the order of the frames. Its `stream` is a place in
    `streams`, each (svID, APPID, destination, source, simulated). Its `members` values start at `first` in
    `values`, `qualities` and `usable`. `malformed` lists the frames that are damaged Sampled Values.
    """

    def __init__(self, streams, asdus, values, qualities, usable, malformed):
        self.streams, self.asdus, self.malformed = streams, asdus, malformed
        self.values, self.qualities, self.usable = values, qualities, usable


def decode_frames(const uint8_t[::1] data not None, starts, sizes, bint accept_test=True):
    """Decode the Ethernet frames that lie in `data`. Those of other protocols are passed over."""
    cdef const int64_t[::1] start = np.ascontiguousarray(starts, "int64")
    cdef const int64_t[::1] size = np.ascontiguousarray(sizes, "int64")
    cdef Envelope envelope
    cdef Asdu asdus[MAX_ASDUS]
    cdef Asdu* asdu
    cdef Py_ssize_t n, row = 0, first = 0
    cdef int count, k, j, members
    if start.shape[0] != size.shape[0]:
        raise ValueError("each frame needs a start and a size")
    malformed, streams = [], {}
    for n in range(start.shape[0]):
        if not (0 <= start[n] <= data.shape[0] and 0 <= size[n] <= min(data.shape[0] - start[n], 1 << 30)):
            raise ValueError("a frame lies outside the data")
        count = decode(&data[start[n]], size[n], &envelope, asdus) if size[n] else FOREIGN
        if count == MALFORMED:
            malformed.append(n)
        for k in range(count):
            row, first = row + 1, first + asdus[k].data.size // MEMBER
    found = Decoded(
        [], np.zeros(row, ASDU), np.zeros(first, "int32"), np.zeros(first, "uint32"), np.zeros(first, bool),
        malformed,
    )
    cdef int64_t[:, ::1] rows = found.asdus.view("int64").reshape(row, len(ASDU))
    cdef int32_t[::1] values = found.values
    cdef uint32_t[::1] qualities = found.qualities
    cdef uint8_t[::1] good = found.usable.view("uint8")
    row = first = 0
    for n in range(start.shape[0]):
        for k in range(decode(&data[start[n]], size[n], &envelope, asdus) if size[n] else FOREIGN):
            asdu = asdus + k
            members = asdu.data.size // MEMBER
            if row == rows.shape[0] or first + members > values.shape[0]:
                raise ValueError("the data changed while it was read")
            key = (
                (<const char*>asdu.sv_id.at)[:asdu.sv_id.size], envelope.appid, envelope.destination,
                envelope.source, envelope.simulated,
            )
            rows[row, 0], rows[row, 1], rows[row, 2] = n, streams.setdefault(key, len(streams)), asdu.count
            rows[row, 3], rows[row, 4], rows[row, 5] = asdu.conf_rev, asdu.synch, asdu.rate
            rows[row, 6], rows[row, 7], rows[row, 8], rows[row, 9] = asdu.mode, envelope.vlan, first, members
            for j in range(members):
                values[first + j], qualities[first + j] = value_of(asdu, j), quality_of(asdu, j)
                good[first + j] = usable(qualities[first + j], accept_test)
            row, first = row + 1, first + members
    found.streams = [
        (name.decode("latin-1"), appid, to.to_bytes(6), source.to_bytes(6), simulated)
        for name, appid, to, source, simulated in streams
    ]
    return found
