from libc.stdint cimport int64_t, uint8_t, uint64_t

from ied.firmware.frame cimport Frame
from ied.firmware.scheme cimport Scheme
from ied.firmware.source cimport Source

cdef struct Header:
    int64_t written  # the number of the next sample
    int64_t snapshots
    int64_t generation  # of the settings in force
    int64_t automation_generation  # plus one; zero until the side process has answered
    uint64_t automation[2]

cdef struct RowHead:
    double needed_s
    float late_s
    int generation


cdef class Ring:
    cdef Header* header
    cdef uint8_t* rows
    cdef uint8_t* snapshots
    cdef int64_t row_count, row_size, snapshot_count, snapshot_size
    cdef int channels, contacts, bit_bytes, capacity
    cdef object keep

    cdef void write(self, int64_t n, Frame* frame, Scheme scheme, Source source) noexcept nogil
    cdef void snapshot(self, int64_t n, Scheme scheme) noexcept nogil
    cdef void fetch_automation(self, Frame* frame, int64_t generation) noexcept nogil
