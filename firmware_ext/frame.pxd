# Everything that the loop takes in on one sample.

from libc.stdint cimport uint8_t, uint64_t

cdef enum:
    CYCLE = 80  # samples per nominal cycle
    MAX_CHANNELS = 64
    MAX_CONTACTS = 64

cdef extern from *:
    # How many cycles a tick waits for its data: a held sample and the next, at the slowest rate.
    const double DEADLINE "0.55"

cdef enum:  # quality flags
    MISSING = 1
    STALE = 2
    IMPLAUSIBLE = 4
    DOUBT = 7
    CLIPPED = 8

cdef enum:  # a contact is twice its truth value
    CONTACT_UNKNOWN = 1

cdef struct Frame:
    float analog[MAX_CHANNELS]  # primary units; single precision, so that an event stores them exactly
    uint8_t quality[MAX_CHANNELS]
    uint8_t contact[MAX_CONTACTS]
    uint64_t commands
    uint64_t automation
    bint automation_known


cdef inline void* address(array, str dtype) except NULL:
    """The caller keeps `array` alive."""
    if not array.flags.c_contiguous or (dtype is not None and array.dtype != dtype):
        raise TypeError(f"expected a contiguous array of {dtype}")
    return <void*><size_t>array.ctypes.data
