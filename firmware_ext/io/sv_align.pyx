"""Joins streams into rows of samples by their counts. It reads no clock.

A slot is a sample's place in the relay's own time. A stream is seated, by a shift from its positions to
slots, once it has shown its rate and that it shares a clock with the first stream that is seated.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport NAN, fabs, llround
from libc.stdint cimport int64_t, uint8_t

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.io.ber cimport Envelope
from ied.firmware.io.sv_frame cimport MALFORMED, MAX_ASDUS, Asdu, decode
from ied.firmware.io.sv_stream cimport KEPT, PROOF, Stream

cdef double EARLY_S = 0.003  # on top of the wait: the error in following the streams' clock

cdef enum:  # why a steady stream has no seat
    CLOCK = 1
    TIMING = 2

OTHER_CLOCK, OUT_OF_STEP = CLOCK, TIMING


@cython.final
cdef class Aligner:
    def __init__(self, streams, int channels, int rate, double wait_s):
        cdef Stream stream
        if len(streams) > MAX_STREAMS or channels > MAX_CHANNELS:
            raise ValueError("too many streams or channels")
        self.keep, self.count, self.channels, self.rate = list(streams), len(streams), channels, rate
        for k, stream in enumerate(self.keep):
            self.streams[k] = <PyObject*>stream
        self.wait, self.most_ahead = round(wait_s * rate), round((wait_s + EARLY_S) * rate)

    def feed(self, bytes frame not None, double now, int64_t wanted):
        """One frame without a socket, `now` samples after slot 0. Returns each (slot, row) it frees."""
        cdef Moment at = Moment(now, 0, wanted)
        cdef double x[MAX_CHANNELS]
        rows = []
        self.take(frame, len(frame), &at)
        while self.next(x):
            rows.append((self.slot - 1, [x[k] for k in range(self.channels)]))
        return rows

    cdef int64_t take(self, const uint8_t* frame, int size, const Moment* at) noexcept nogil:
        """Returns the newest slot that the frame brought, or -1."""
        cdef Envelope envelope
        cdef Asdu asdus[MAX_ASDUS]
        cdef int count = decode(frame, size, &envelope, asdus), first = 0, n, k
        cdef int64_t newest = -1, latest
        cdef PyObject* stream
        self.malformed += count == MALFORMED
        while first < count:
            stream, n = NULL, 1
            for k in range(self.count):
                if (<Stream>self.streams[k]).is_for(&envelope, asdus + first):
                    stream = self.streams[k]
                    break
            if stream == NULL:
                self.foreign += 1
                first += 1
                continue
            while (
                first + n < count
                and asdus[first + n].count == (asdus[first].count + n) % self.rate
                and asdus[first + n].synch == asdus[first].synch
                and (<Stream>stream).is_for(&envelope, asdus + first + n)
            ):
                n += 1
            latest = (<Stream>stream).reach + (<Stream>stream).window
            if (<Stream>stream).seated:
                latest = <int64_t>(at.now - at.origin) + self.most_ahead - (<Stream>stream).shift
            if (<Stream>stream).admits(&envelope, asdus + first, n):
                if (<Stream>stream).take(envelope.source, asdus + first, n, latest):
                    self.advance(<Stream>stream, at)
                    if (<Stream>stream).seated:
                        newest = max(newest, end_of(<Stream>stream) - 1)
            first += n
        self.review(at)
        return newest

    cdef void advance(self, Stream stream, const Moment* at) noexcept nogil:
        if stream.seated and end_of(stream) > max(at.wanted, self.lead - self.patience(stream)):
            stream.timely_at = at.wanted
        if stream.pace(at.now) and stream.steady == PROOF and not stream.seated:
            self.seat(stream, at)

    cdef int review(self, const Moment* at) noexcept nogil:
        """Unseat the streams that are silent, late or on another clock. Returns the first left, or -1."""
        cdef int leader = -1, k
        cdef PyObject* stream
        self.lead = 0
        for k in range(self.count):
            stream = self.streams[k]
            if not (<Stream>stream).seated:
                continue
            if at.wanted - (<Stream>stream).timely_at > 3 * (<Stream>stream).window:
                (<Stream>stream).seated = (<Stream>stream).running = False
            elif leader >= 0 and not share_a_clock(<Stream>stream, <Stream>self.streams[leader]):
                (<Stream>stream).seated, (<Stream>stream).refusal = False, CLOCK
            else:
                leader = k if leader < 0 else leader
                self.lead = max(self.lead, end_of(<Stream>stream))
        return leader

    cdef void seat(self, Stream stream, const Moment* at) noexcept nogil:
        cdef double by_arrival = stream.least_before - at.origin
        cdef int64_t shift = llround(by_arrival), by_count
        cdef int leader = self.review(at), k
        cdef bint goes_first = False
        if leader >= 0:
            by_count = (<Stream>self.streams[leader]).shift
            by_count += self.rate * llround((by_arrival - by_count) / self.rate)
            for k in range(leader):
                goes_first |= self.streams[k] == <PyObject*>stream
            if not share_a_clock(stream, <Stream>self.streams[leader]):
                stream.refusal = CLOCK
            elif fabs(by_arrival - by_count) > self.wait:
                stream.refusal = TIMING
            else:
                stream.refusal, shift = 0, by_count
            if stream.refusal and not goes_first:
                return
            for k in range(self.count if stream.refusal else 0):
                (<Stream>self.streams[k]).seated = False
        stream.seated, stream.refusal, stream.shift, stream.timely_at = True, 0, shift, at.wanted
        stream.seated_from = max(self.slot + 1, end_of(stream))  # a gap parts it from what went before
        stream.revision = stream.seen.revision

    cdef int patience(self, Stream stream) noexcept nogil:
        """A lost frame can be bridged only when two more have come."""
        return self.wait + 3 * min(stream.asdus, stream.longest_bridge)

    cdef bint awaits(self, Stream stream) noexcept nogil:
        """One that has fallen behind is not waited for again until it has caught up."""
        return self.lead - self.patience(stream) <= end_of(stream) <= self.slot

    cdef bint next(self, double* x) noexcept nogil:
        """Fill the next row if it is due, with NaN for what is in doubt. It is then that of `slot - 1`."""
        cdef int k
        if self.slot >= self.lead:
            return False
        self.slot = max(self.slot, self.lead - KEPT)
        for k in range(self.count):
            if supplies(<Stream>self.streams[k], self.slot) and self.awaits(<Stream>self.streams[k]):
                return False
        for k in range(self.channels):
            x[k] = NAN
        for k in range(self.count):
            if supplies(<Stream>self.streams[k], self.slot):
                (<Stream>self.streams[k]).fill(self.slot - (<Stream>self.streams[k]).shift, x)
        for k in range(self.channels):
            # The screen would mend a lone missing sample, so a gap is never shorter than two.
            if x[k] != x[k] or self.missing_for[k] == 1:
                x[k], self.missing_for[k] = NAN, min(self.missing_for[k] + 1, 2)
            else:
                self.missing_for[k] = 0
        self.slot += 1
        return True


cdef inline int64_t end_of(Stream stream) noexcept nogil:
    return stream.reach + stream.shift


cdef inline bint supplies(Stream stream, int64_t slot) noexcept nogil:
    return stream.seated and slot >= stream.seated_from


cdef inline bint share_a_clock(Stream one, Stream other) noexcept nogil:
    return one.clock != 0 and one.clock == other.clock
