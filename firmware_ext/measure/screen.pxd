from libc.stdint cimport uint8_t

from ied.firmware.frame cimport MAX_CHANNELS, MAX_CONTACTS
from ied.firmware.measure.flatness cimport Flatness
from ied.firmware.measure.resample cimport Resampler

cdef struct Channel:
    double peak  # rated
    double last, before  # the two newest accepted samples
    double amplitude, roughness  # envelopes of the signal, and of the error in predicting it
    double held, wild_at, wild_by
    Flatness flat
    int known  # samples since the start or the last doubt, up to four
    bint suspect
    bint repeats_next  # the held sample and the one after it both equal the last


cdef class Screen:
    cdef Channel channel[MAX_CHANNELS]
    cdef uint8_t held_contacts[MAX_CONTACTS]
    cdef Resampler out
    cdef int count
    cdef double last_t, before_t, held_t, frozen_at
    cdef double step, last_step, from_last, from_before
    cdef bint holding

    cdef void push(self, double t, double* x, uint8_t* contacts) noexcept nogil
    cdef void aim(self, double t) noexcept nogil
    cdef void release(self, double t, double* x) noexcept nogil
    cdef void accept(self, double t, double* x, uint8_t* contacts) noexcept nogil
    cdef int flatness(self, Channel* c, double t) noexcept nogil
