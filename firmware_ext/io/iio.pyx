"""Scans from a Linux IIO buffer, and the time at which each was taken."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memmove
from posix.unistd cimport read

from ied.firmware.io.converter cimport MAX_INPUTS, Converter
from ied.firmware.io.pace cimport LATE, LOST, MOVED, ON_TIME, Pace, Verdict
from ied.firmware.io.wait cimport GIGA, now_ns, readable

cdef enum:
    BYTES = 16384
    BATCH = 256  # scans in one read
    HELD = 2048  # scans that can wait for their time

cdef int64_t OLDEST_NS = 60_000_000_000, AHEAD_NS = 20_000_000  # a believable timestamp

LONGEST_SCAN = BYTES

cdef struct Field:
    int offset, size, bits, shift
    bint big_endian, is_signed


cdef Field field_of(element, int scan_bytes) except *:
    if not (
        0 <= element.offset <= scan_bytes - element.size
        and 0 < element.bits <= 8 * element.size - element.shift <= 8 * element.size <= 64
    ):
        raise ValueError("the element does not fit the scan")
    return Field(
        element.offset, element.size, element.bits, element.shift, element.big_endian, element.signed
    )


cdef inline int64_t decode(Field* field, uint8_t* scan) noexcept nogil:
    cdef uint64_t word = 0
    cdef int k, spare = 64 - field.bits
    for k in range(field.size):
        word = word << 8 | scan[field.offset + (k if field.big_endian else field.size - 1 - k)]
    word = word >> field.shift << spare
    return <int64_t>word >> spare if field.is_signed else <int64_t>(word >> spare)


@cython.final
cdef class IioIntake(Converter):
    cdef int descriptor, scan_bytes, filled
    cdef uint8_t data[BYTES]
    cdef Field fields[MAX_INPUTS]
    cdef Field stamp
    cdef bint stamped, paced, chained
    cdef int64_t stamp_offset_ns
    cdef double last_stamp, usual_step
    cdef readonly Pace pace
    cdef double held[HELD][MAX_INPUTS]
    cdef bint wanted[HELD]
    cdef int64_t first_held, next_held
    cdef double t  # of the last scan released

    def connect(self, int descriptor, int scan_bytes, elements, stamp, rate, bint chained):
        """Before `attach`. `chained` if the driver starts each conversion as it stamps the one before."""
        if self.attached or not 0 < scan_bytes <= BYTES or len(elements) > MAX_INPUTS or not (stamp or rate):
            raise ValueError("the converter cannot take this layout now")
        for k, element in enumerate(elements):
            self.fields[k] = field_of(element, scan_bytes)
        if stamp:
            self.stamp = field_of(stamp, scan_bytes)
        self.descriptor, self.scan_bytes = descriptor, scan_bytes
        self.stamped, self.paced, self.chained = bool(stamp), bool(rate), chained
        if rate and (self.pace is None or self.pace.stamped != self.stamped):
            self.pace = Pace(rate, self.stamped)

    cdef void begin(self) noexcept nogil:
        self.filled, self.first_held, self.last_stamp = 0, self.next_held, NAN
        if self.paced:
            self.pace.restart()

    cdef bint acquire(self, int64_t deadline_ns) noexcept nogil:
        cdef int room = min(BYTES // self.scan_bytes, BATCH) * self.scan_bytes - self.filled, used = 0
        if not readable(self.descriptor, deadline_ns):
            return False
        cdef ssize_t got = read(self.descriptor, self.data + self.filled, room)
        if got <= 0:
            return False
        cdef int64_t arrived_ns = now_ns()
        self.filled += got
        while self.filled - used >= self.scan_bytes:
            self.take(self.data + used, arrived_ns)
            used += self.scan_bytes
        self.filled -= used
        memmove(self.data, self.data + used, self.filled)
        if used and not self.stamped and got < room:  # only with the buffer empty is this scan the newest
            self.settle(self.pace.observe(arrived_ns))
        return True

    cdef void take(self, uint8_t* scan, int64_t arrived_ns) noexcept nogil:
        cdef int place = self.next_held % HELD, k
        if self.next_held - self.first_held == HELD:
            self.discard()
        for k in range(self.input_count):
            self.held[place][k] = decode(&self.fields[k], scan)
        self.wanted[place] = self.inspect(self.held[place])
        if not self.paced:
            self.take_unpaced(self.stamp_of(scan, arrived_ns), self.held[place], self.wanted[place])
            return
        self.next_held += 1
        self.pace.advance()
        if self.stamped:
            self.settle(self.pace.observe(self.stamp_of(scan, arrived_ns)))

    cdef double stamp_of(self, uint8_t* scan, int64_t arrived_ns) noexcept nogil:
        """A timestamp on some other clock still gives the time between scans."""
        cdef double age = <double>arrived_ns - <double>decode(&self.stamp, scan)
        cdef double offset = self.stamp_offset_ns
        if -AHEAD_NS < age < OLDEST_NS:
            offset = 0
        elif not -AHEAD_NS < age - offset < OLDEST_NS:
            offset = min(max(age, -9e18), 9e18)
        if offset != self.stamp_offset_ns:
            self.gaps += self.scans > 1
            self.stamp_offset_ns, self.last_stamp = <int64_t>offset, NAN
            self.part()
            if self.paced:
                self.pace.restart()
        return arrived_ns - max(age - offset, -AHEAD_NS)

    cdef void take_unpaced(self, double stamp, double* codes, bint wanted) noexcept nogil:
        cdef double before = self.last_stamp, step = stamp - before
        self.last_stamp = stamp
        if not self.chained:
            if wanted:
                self.deliver_at(stamp, codes)
        elif step > 0:
            # After a long step, either the read was slow or scans were lost, so this one's time is unknown.
            if wanted and step < 1.7 * self.usual_step:
                self.deliver_at(before, codes)
            if not self.usual_step:
                self.usual_step = min(step, 1e6)
            self.usual_step += (min(step, 3 * self.usual_step) - self.usual_step) / 16

    cdef void settle(self, Verdict verdict) noexcept nogil:
        """Scans are a measured period apart, so that no jitter reaches a phasor."""
        cdef double step = self.pace.period / GIGA * self.nominal_hz
        cdef int place
        if verdict == LATE:
            return
        if verdict == LOST or verdict == MOVED:
            self.gaps += verdict == LOST or not self.parted
        if verdict == LOST and self.stamped and self.pace.lost == 1 and self.pace.exact:
            self.t += step  # the timestamps place one lost scan exactly, so it can be interpolated
        elif verdict != ON_TIME:
            self.discard()
            return
        if self.parted:
            self.t = self.cycles_at(<int64_t>self.pace.due) - (self.next_held - self.first_held) * step
        while self.first_held < self.next_held:
            place = self.first_held % HELD
            self.first_held += 1
            self.t += step
            if self.wanted[place]:
                self.deliver(self.t, self.held[place])
        self.follow(self.t, <int64_t>self.pace.due)

    cdef void discard(self) noexcept nogil:
        self.first_held = self.next_held
        self.part()
