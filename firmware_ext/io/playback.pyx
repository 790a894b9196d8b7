"""Sources that play arrays: a record through the front end, or an event's own frames past it."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from ied.firmware.frame cimport CYCLE, DEADLINE, MAX_CHANNELS, MAX_CONTACTS, Frame, address
from ied.firmware.measure.resample cimport Resampler
from ied.firmware.measure.screen cimport Screen
from ied.firmware.source cimport Source


cdef class Playback(Source):
    cdef Screen screen
    cdef Resampler resampler
    cdef double* times
    cdef double* analog
    cdef uint8_t* contacts
    cdef int64_t count, next, start
    cdef double nominal_hz
    cdef object keep

    def __init__(self, times, analog, contacts, rated, skews_s, double nominal_hz, int64_t start=0):
        """Rows of `analog` and `contacts` are samples. The first is played on tick `start`."""
        if analog.shape != (len(times), len(rated)) or analog.shape != (len(contacts), len(skews_s)):
            raise ValueError("the arrays do not match")
        self.keep = times, analog, contacts
        self.times = <double*>address(times, "float64")
        self.analog = <double*>address(analog, "float64")
        self.contacts = <uint8_t*>address(contacts, "uint8")
        self.count, self.start, self.nominal_hz = len(times), start, nominal_hz
        self.resampler = Resampler([skew * nominal_hz for skew in skews_s], contacts.shape[1])
        self.screen = Screen(rated, self.resampler)

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        cdef double t = <double>(n - self.start) / CYCLE, start_s = self.start / (CYCLE * self.nominal_hz)
        while not self.resampler.pull(t, frame):
            if self.next == self.count or self.times[self.next] * self.nominal_hz > t + DEADLINE:
                self.resampler.blank(frame)
                self.needed_s = start_s + (t + DEADLINE) / self.nominal_hz
                return self.next < self.count
            self.screen.push(
                self.times[self.next] * self.nominal_hz,
                self.analog + self.next * self.resampler.count,
                self.contacts + self.next * self.resampler.contacts,
            )
            self.needed_s = start_s + self.times[self.next]
            self.next += 1
        return True


cdef class Frames(Source):
    cdef float* analog
    cdef uint8_t* quality
    cdef uint8_t* contacts
    cdef uint64_t* commands
    cdef uint64_t* automation
    cdef int64_t count, first
    cdef int channels, contact_count
    cdef object keep

    def __init__(self, analog, quality, contacts, commands, automation, int64_t first=0):
        """Row 0 is frame `first`. `automation` may be None."""
        self.keep = analog, quality, contacts, commands, automation
        lengths = {len(array) for array in self.keep if array is not None}
        if len(lengths) != 1 or analog.shape != quality.shape:
            raise ValueError("the arrays do not match")
        self.count, self.channels, self.contact_count = len(analog), analog.shape[1], contacts.shape[1]
        if self.channels > MAX_CHANNELS or self.contact_count > MAX_CONTACTS:
            raise ValueError("too many channels")
        self.analog = <float*>address(analog, "float32")
        self.quality = <uint8_t*>address(quality, "uint8")
        self.contacts = <uint8_t*>address(contacts, "uint8")
        self.commands = <uint64_t*>address(commands, "uint64")
        self.automation = NULL if automation is None else <uint64_t*>address(automation, "uint64")
        self.first = first

    cdef bint read(self, Frame* frame, int64_t n) noexcept nogil:
        n -= self.first
        if not 0 <= n < self.count:
            return False
        memcpy(frame.analog, self.analog + n * self.channels, self.channels * sizeof(float))
        memcpy(frame.quality, self.quality + n * self.channels, self.channels)
        memcpy(frame.contact, self.contacts + n * self.contact_count, self.contact_count)
        frame.commands = self.commands[n]
        if self.automation != NULL:
            frame.automation, frame.automation_known = self.automation[n], True
        return True
