"""Hands each frame to the firmware in a heap block of just its size, so that one byte too far is seen."""

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from ied.firmware.frame cimport MAX_CONTACTS
from ied.firmware.io cimport goose_frame, sv_frame
from ied.firmware.io.ber cimport Envelope
from ied.firmware.io.goose cimport GoosePort
from ied.firmware.io.sv_align cimport Aligner, Moment


cdef class Block:
    cdef uint8_t* at
    cdef int size

    def __cinit__(self, bytes content not None):
        self.size = len(content)
        self.at = <uint8_t*>malloc(self.size)
        memcpy(self.at, <const char*>content, self.size)

    def __dealloc__(self):
        free(self.at)


def decode_goose(frame):
    cdef Block block = Block(frame)
    return goose_frame.describe(block.at, block.size)


def decode_sv(frame):
    """Each ASDU as (svID, smpCnt, data)."""
    cdef Block block = Block(frame)
    cdef Envelope envelope
    cdef sv_frame.Asdu asdus[sv_frame.MAX_ASDUS]
    cdef sv_frame.Asdu* each
    found = []
    for k in range(sv_frame.decode(block.at, block.size, &envelope, asdus)):
        each = &asdus[k]
        found.append((each.sv_id.at[:each.sv_id.size], each.count, each.data.at[:each.data.size]))
    return found


def subscribe_goose(GoosePort port not None, frame, int64_t now_ns):
    cdef Block block = Block(frame), contacts = Block(bytes(MAX_CONTACTS))
    memset(contacts.at, 0xFF, contacts.size)
    port.take(block.at, block.size, now_ns)
    port.write(contacts.at, now_ns)
    return contacts.at[:contacts.size]


def subscribe_sv(Aligner aligner not None, frame, double now):
    """The rows that the frame frees, as (slot, values)."""
    cdef Block block = Block(frame), row = Block(bytes(aligner.channels * sizeof(double)))
    cdef Moment at = Moment(now, 0, <int64_t>now)
    cdef double* x = <double*>row.at
    rows = []
    aligner.take(block.at, block.size, &at)
    while aligner.next(x):
        rows.append((aligner.slot - 1, [x[k] for k in range(aligner.channels)]))
    return rows
