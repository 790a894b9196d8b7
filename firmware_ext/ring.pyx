"""What the loop leaves for others: a row for each sample, and now and then a copy of its values.

The writer never waits. A reader copies first, then checks that the writer has not come round.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from ied.firmware.atomic cimport fence, load, store
from ied.firmware.frame cimport Frame, address
from ied.firmware.scheme cimport Scheme
from ied.firmware.source cimport Source

HEADER_BYTES = 64


def row_type(int channels, int contacts, int bits):
    fields = [
        ("needed_s", "f8"), ("late_s", "f4"), ("generation", "i4"), ("analog", "f4", (channels,)),
        ("quality", "u1", (channels,)), ("contact", "u1", (contacts,)), ("bits", "u1", ((bits + 3) // 4,)),
    ]
    return np.dtype(fields, align=True)


def snapshot_type(int slots):
    return np.dtype([("sample", "i8"), ("generation", "i8"), ("values", "f8", (slots,))])


@cython.final
cdef class Ring:
    def __init__(self, header, rows, snapshots):
        if header.nbytes < HEADER_BYTES or not len(rows) or not len(snapshots):
            raise ValueError("the ring is too small")
        self.keep = header, rows, snapshots
        self.header = <Header*>address(header, "uint8")
        self.rows, self.row_count, self.row_size = <uint8_t*>address(rows, None), len(rows), rows.itemsize
        self.snapshots = <uint8_t*>address(snapshots, None)
        self.snapshot_count, self.snapshot_size = len(snapshots), snapshots.itemsize
        self.channels, self.contacts = rows["analog"].shape[1], rows["contact"].shape[1]
        self.bit_bytes, self.capacity = rows["bits"].shape[1], snapshots["values"].shape[1]

    @property
    def written(self):
        fence()
        return load(&self.header.written)

    @property
    def snapshots_written(self):
        fence()
        return load(&self.header.snapshots)

    @property
    def generation(self):
        return load(&self.header.generation)

    def fits(self, Scheme scheme not None):
        return scheme.size <= self.capacity and scheme.bits.count <= 4 * self.bit_bytes

    def post_automation(self, int64_t generation, uint64_t bits):
        store(<int64_t*>&self.header.automation[generation & 1], <int64_t>bits)
        store(&self.header.automation_generation, generation + 1)

    cdef void fetch_automation(self, Frame* frame, int64_t generation) noexcept nogil:
        # After a reload the bits are numbered anew, so an answer for older settings means nothing.
        frame.automation_known = load(&self.header.automation_generation) == generation + 1
        frame.automation = <uint64_t>load(<int64_t*>&self.header.automation[generation & 1])

    cdef void write(self, int64_t n, Frame* frame, Scheme scheme, Source source) noexcept nogil:
        cdef uint8_t* row = self.rows + n % self.row_count * self.row_size
        (<RowHead*>row)[0] = RowHead(source.needed_s, source.late_s, scheme.generation)
        row += sizeof(RowHead)
        memcpy(row, frame.analog, 4 * self.channels)
        memcpy(row + 4 * self.channels, frame.quality, self.channels)
        memcpy(row + 5 * self.channels, frame.contact, self.contacts)
        scheme.pack(row + 5 * self.channels + self.contacts)
        store(&self.header.written, n + 1)

    cdef void snapshot(self, int64_t n, Scheme scheme) noexcept nogil:
        """The values as they stand before sample `n`."""
        cdef int64_t count = self.header.snapshots
        cdef int64_t* place = <int64_t*>(self.snapshots + count % self.snapshot_count * self.snapshot_size)
        place[0], place[1] = n, scheme.generation
        memcpy(place + 2, scheme.v, scheme.size * sizeof(double))
        store(&self.header.snapshots, count + 1)
        store(&self.header.generation, scheme.generation)
