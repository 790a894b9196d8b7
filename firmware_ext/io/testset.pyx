"""The test set as a source, and the switch that puts it in place of another."""

from cpython.ref cimport PyObject
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

import numpy as np

from ied.firmware.atomic cimport load, store
from ied.firmware.frame cimport (
    CONTACT_UNKNOWN, CYCLE, MAX_CHANNELS, MAX_CONTACTS, MISSING, Frame, address,
)
from ied.firmware.measure.resample cimport Resampler
from ied.firmware.measure.screen cimport Screen
from ied.firmware.signals.generator cimport Generator
from ied.firmware.source cimport Source


cdef class TestSet(Source):
    """Plays shots one after another, through the same front end as any other samples."""

    cdef Screen screen
    cdef Resampler resampler
    cdef PyObject** generators
    cdef int playing, generator_count, watched
    cdef int64_t bits, start, capture_room  # `bits` is the address of a list of addresses
    cdef readonly int64_t count
    cdef double rate
    cdef double gains[MAX_CHANNELS]
    cdef double* analog
    cdef uint8_t* contacts
    cdef bint hold, has_start
    cdef list keep, bindings

    def __init__(self, generators, rated, gains, int inputs, int watched, double nominal_hz, bint hold=False):
        """`gains` turn the test set's primary values into the relay's. With `hold` it never ends."""
        cdef Generator generator
        pointers = np.zeros(len(generators) + 1, np.uintp)
        self.keep, self.bindings = [list(generators), pointers], []
        self.generators, self.generator_count = <PyObject**>address(pointers, None), len(generators)
        for k, generator in enumerate(generators):
            if not generator.channels == len(rated) == len(gains):
                raise ValueError("the channels do not match")
            self.generators[k] = <PyObject*>generator
        self.resampler = Resampler([0] * len(rated), inputs)
        self.screen = Screen(rated, self.resampler)
        for k, gain in enumerate(gains):
            self.gains[k] = gain
        self.rate, self.hold, self.watched = CYCLE * nominal_hz, hold, watched
        self.bind(np.zeros(1), [0] * watched)

    def start_on(self, int64_t tick):
        """Without this it starts on the first tick that reads it."""
        self.start, self.has_start = tick, True

    def bind(self, values, slots):
        """Wire the watched bits to slots of `values`. Safe while the loop runs."""
        if len(slots) != self.watched or not all(0 <= slot < len(values) for slot in slots):
            raise ValueError("the slots do not match")
        places = np.array([values.ctypes.data + 8 * slot for slot in [*slots, 0]], np.uintp)
        self.bindings = [(values, places), *self.bindings[:7]]  # the loop may still be reading the last
        store(&self.bits, places.ctypes.data)

    def capture(self, analog, contacts):
        """Keep the samples as they were made, for as long as these arrays last."""
        count = len(analog)
        if analog.shape[1] != self.resampler.count or contacts.shape != (count, self.resampler.contacts):
            raise ValueError("the arrays do not match")
        self.keep += [analog, contacts]
        self.analog, self.contacts = <double*>address(analog, "float64"), <uint8_t*>address(contacts, "uint8")
        self.capture_room = len(analog)

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        cdef double x[MAX_CHANNELS]
        cdef uint8_t contacts[MAX_CONTACTS]
        cdef int channels = self.resampler.count, inputs = self.resampler.contacts, k
        if not self.has_start:
            self.start, self.has_start = n, True
        if n < self.start:
            self.resampler.blank(frame)
            self.needed_s = n / self.rate
            return True
        while not self.resampler.pull(<double>(n - self.start) / CYCLE, frame):
            while self.playing < self.generator_count and not (<Generator>self.generators[self.playing]).next(
                <double**><size_t>load(&self.bits), self.hold and self.playing + 1 == self.generator_count,
                x, contacts, inputs,
            ):
                self.playing += 1
            if self.playing == self.generator_count:
                self.resampler.blank(frame)
                self.needed_s = n / self.rate
                return False
            if self.count < self.capture_room:
                memcpy(self.analog + self.count * channels, x, channels * sizeof(double))
                memcpy(self.contacts + self.count * inputs, contacts, inputs)
            for k in range(channels):
                x[k] *= self.gains[k]
            self.screen.push(<double>self.count / CYCLE, x, contacts)
            self.needed_s = (self.start + self.count) / self.rate
            self.count += 1
        return True


cdef class TestSwitch(Source):
    """The relay's own source keeps running, and keeps the pace, while a shot takes its place.

    After a shot the samples are missing until `release`. That empties the filters, and keeps the real
    samples from meeting the shot's state.
    """

    cdef Source own
    cdef PyObject* shot
    cdef int64_t playing, cancelled, blanking
    cdef readonly int64_t began, ended
    cdef object keep

    def __init__(self, Source own not None):
        self.own = own

    def play(self, Source shot not None):
        if self.busy:
            raise ValueError("a shot is playing")
        self.keep, self.shot, self.began, self.cancelled = shot, <PyObject*>shot, -1, 0
        store(&self.playing, 1)
        store(&self.blanking, 1)

    def blank(self):
        """Stop any shot."""
        store(&self.cancelled, 1)
        store(&self.blanking, 1)

    def release(self):
        store(&self.blanking, 0)

    @property
    def busy(self):
        return bool(load(&self.playing))

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        cdef bint more = self.own.read(frame, n)
        cdef int k
        self.needed_s, self.late_s = self.own.needed_s, self.own.late_s
        if load(&self.playing):
            if self.began < 0:
                self.began = n
            if not load(&self.cancelled) and (<Source>self.shot).read(frame, n):
                return more
            self.ended = n
            store(&self.playing, 0)
        elif not load(&self.blanking):
            return more
        for k in range(MAX_CHANNELS):
            frame.analog[k], frame.quality[k] = NAN, MISSING
        for k in range(MAX_CONTACTS):
            frame.contact[k] = CONTACT_UNKNOWN
        return more
