"""One stream: which frames belong to it, their order, their pace, and the bridge over a lost one.

A position is smpCnt without its wrap. Times are in samples. Everything before `reach` has been vouched
for: a frame that jumps ahead counts only once the next one follows it, so no lone frame moves the stream.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, M_PI, M_SQRT2, NAN, fabs, sin
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.io.ber cimport Envelope
from ied.firmware.io.sv_frame cimport MEMBER, Asdu, clock_of, quality_of, usable, value_of
from ied.firmware.io.sv_smooth cimport can_bridge, jumps

cdef double WINDOW_S = 0.03
cdef double STEADY_S = 0.00075  # the nearest two rates, 14,400 and 15,360, part by 2 ms in a window
cdef double LONGEST_BRIDGE = 0.04  # cycles
cdef int STRAY_WEIGHT = 4, MOST_STRAYS = 8  # frames


@cython.final
cdef class Stream:
    def __init__(self, stream, source, members, int rate, double nominal_hz):
        """`stream` and `source` are the sections. A member is (place, channel, scale, rated rms)."""
        count = len(stream.currents) + len(stream.voltages)
        if len(members) > MAX_CHANNELS or rate < 1000 or not all(
            0 <= place < count and 0 <= channel < MAX_CHANNELS for place, channel, _, _ in members
        ):
            raise ValueError("the members do not match")
        self.keep = stream.sv_id.encode()
        self.sv_id, self.sv_id_size, self.data_size = self.keep, len(self.keep), MEMBER * count
        self.appid = -1 if stream.appid is None else stream.appid
        self.destination = -1 if stream.destination is None else int.from_bytes(stream.destination)
        self.revision = -1 if stream.conf_rev is None else stream.conf_rev
        self.simulation, self.trust_local_clock = source.simulation, source.trust_local_clock
        self.rate, self.used, self.turn = rate, len(members), 2 * M_PI * nominal_hz / rate
        self.window, self.steady_within = <int>(WINDOW_S * rate), STEADY_S * rate
        self.longest_bridge = <int>(LONGEST_BRIDGE * rate / nominal_hz)
        for k, (place, channel, scale, rated) in enumerate(members):
            self.members[k] = Member(place, channel, scale, 0.02 * M_SQRT2 * rated)
        self.values = <double*>PyMem_Calloc(KEPT * self.used + 1, sizeof(double))
        if self.values == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.values)

    @property
    def expected_revision(self):
        return self.revision

    cdef bint is_for(self, const Envelope* envelope, const Asdu* asdu) noexcept nogil:
        return (
            asdu.sv_id.size == self.sv_id_size
            and memcmp(asdu.sv_id.at, self.sv_id, self.sv_id_size) == 0
            and self.appid in (-1, envelope.appid)
            and self.destination in (-1, <int64_t>envelope.destination)
        )

    cdef bint admits(self, const Envelope* envelope, const Asdu* asdus, int n) noexcept nogil:
        """Whether these ASDUs are laid out as the device file says."""
        cdef int k
        if envelope.simulated != self.simulation:
            self.tally.wrong_mode += 1
            return False
        self.tally.frames += 1
        for k in range(n):
            if asdus[k].count == 0:
                self.seen.wrap = self.last_count + 1
            self.last_count = asdus[k].count
        for k in range(n):
            self.seen.revision, self.seen.size = asdus[k].conf_rev, asdus[k].data.size
            if self.revision not in (-1, self.seen.revision):
                self.tally.wrong_revision += 1
                return False
            if self.seen.size != self.data_size:
                self.tally.wrong_size += 1
                return False
            if asdus[k].count >= self.rate:
                self.tally.past_rate += 1
                return False
        return True

    cdef bint take(self, uint64_t source, const Asdu* asdus, int n, int64_t latest) noexcept nogil:
        """Take `n` ASDUs in a row, and say whether `reach` moved. None can be true past position `latest`."""
        cdef int ahead = asdus.count - self.reach % self.rate, k
        ahead += self.rate * ((ahead < -self.rate // 2) - (ahead >= self.rate // 2))
        cdef int64_t first = self.reach + ahead
        if not self.running:
            self.restart(source, asdus, n)
            return False
        if (
            source != self.seen.source
            or not self.reach - KEPT // 2 < first <= latest
            or (ahead > 0 and asdus.synch != self.seen.synch)  # a step to a new clock, and no lost frame
        ):
            if not self.bears_stray(n) and source != self.seen.source:
                self.tally.rivals, self.seen.rival = self.tally.rivals + 1, source
            return False
        self.tally.duplicates += self.has(first)
        self.tally.late += ahead < 0 and not self.has(first)
        for k in range(n):
            if not self.store(first + k, asdus + k):
                self.give_up()  # two values for one count, and either may be the false one
                return False
        # The screen holds one surprising sample until the next. A frame of them is held here.
        if (ahead > 0 and not holds(self, first - 1)) or (ahead == 0 and n > 1 and not self.runs_on(first)):
            self.early = first
            return False
        if ahead + n <= 0 or (ahead == 0 and self.early == first and not self.bears_stray(n)):
            return False
        self.reach, self.asdus, self.strays = first + n, n, max(self.strays - n, 0)
        self.seen.synch, self.clock = asdus.synch, clock_of(asdus, self.trust_local_clock)
        # A frame that came before this one is kept only if the two have merely swapped places.
        if self.early > self.reach or (self.early == self.reach and not self.runs_on(self.early)):
            for k in range(n):
                self.positions[(self.early + k) & (KEPT - 1)] = 0
            self.early = 0
            return self.bears_stray(n)
        return True

    cdef bint bears_stray(self, int n) noexcept nogil:
        """A few are passed over. Many mean a new count or a second publisher, and end the run."""
        self.tally.strays += 1
        self.strays += STRAY_WEIGHT * n
        if self.strays >= STRAY_WEIGHT * MOST_STRAYS * n:
            self.give_up()
        return self.running

    cdef void give_up(self) noexcept nogil:
        self.running = self.seated = False
        self.tally.restarts += 1

    cdef void restart(self, uint64_t source, const Asdu* asdus, int n) noexcept nogil:
        cdef int k
        self.running, self.strays, self.steady, self.refusal = True, 0, 0, 0
        if source == self.seen.rival:
            self.seen.rival = self.seen.source
        self.seen.source, self.seen.synch = source, asdus.synch
        self.reach = (self.reach // self.rate + 2) * self.rate + asdus.count  # clear of all that is kept
        self.window_ends, self.least, self.least_before = self.reach + self.window, INFINITY, INFINITY
        for k in range(n):
            self.store(self.reach + k, asdus + k)
        self.reach += n

    cdef bint store(self, int64_t position, const Asdu* asdu) noexcept nogil:
        """False if it contradicts the sample that is there."""
        cdef double* row = self.row(position)
        cdef bint again = self.has(position)
        cdef int64_t before
        cdef uint32_t quality
        cdef double x
        cdef int k
        if position < self.reach and not again:
            # Either this is late, or another publisher has jumped over it. That one would soon clash.
            if not self.hole(position, &before):
                self.doubt_until = self.reach + self.window // 4
            return True
        for k in range(self.used):
            x = value_of(asdu, self.members[k].place) * self.members[k].scale
            quality = quality_of(asdu, self.members[k].place)
            if quality and not usable(quality, self.simulation):
                x, self.seen.quality, self.seen.channel = NAN, quality, self.members[k].channel
                self.tally.doubted += 1
            if not again:
                row[k] = x
            elif x != row[k] and (x == x or row[k] == row[k]):
                return False
        self.positions[position & (KEPT - 1)] = position
        return True

    cdef bint pace(self, double now) noexcept nogil:
        """Note when the newest sample came. True at the end of a window, whose least delay shows the rate."""
        self.least = min(self.least, now - (self.reach - 1))
        if self.reach < self.window_ends:
            return False
        if fabs(self.least - self.least_before) <= self.steady_within:
            self.steady = min(self.steady + 1, PROOF)
        else:
            self.steady = 0
        self.window_ends, self.least_before, self.least = self.reach + self.window, self.least, INFINITY
        return True

    cdef bint has(self, int64_t position) noexcept nogil:
        return position < self.reach and holds(self, position)

    cdef double* row(self, int64_t position) noexcept nogil:
        return self.values + (position & (KEPT - 1)) * self.used

    cdef bint runs_on(self, int64_t position) noexcept nogil:
        """Whether this sample continues the two before it."""
        cdef double a, b, c
        cdef int k
        for k in range(self.used):
            a, b, c = self.row(position - 2)[k], self.row(position - 1)[k], self.row(position)[k]
            if jumps(a, b, c, self.members[k].floor):
                return False
        return True

    cdef int hole(self, int64_t position, int64_t* before) noexcept nogil:
        """If just one frame is lost here: the last sample before it, and how far on the next is. Else 0."""
        cdef int longest = min(self.asdus, self.longest_bridge)
        cdef int64_t first = position, last = position
        while last - first < longest and not self.has(first - 1):
            first -= 1
        while last - first < longest and not self.has(last + 1):
            last += 1
        before[0] = first - 1
        if last - first < longest and self.has(first - 2) and self.has(last + 2):
            return last - first + 2
        return 0

    cdef void fill(self, int64_t position, double* x) noexcept nogil:
        """Write the channels that are known, and leave the others."""
        cdef int64_t before
        cdef int k, span
        if position < self.doubt_until:
            self.tally.lost += 1
            return
        if self.has(position):
            for k in range(self.used):
                x[self.members[k].channel] = self.row(position)[k]
            return
        span = self.hole(position, &before)
        if span and self.bridge(position, before, span, x):
            self.tally.bridged += 1
        else:
            self.tally.lost += 1

    cdef bint bridge(self, int64_t position, int64_t before, int span, double* x) noexcept nogil:
        """Draw the nominal sine across the hole, on each channel that is smooth there."""
        cdef double from_b = sin(self.turn * (before + span - position)) / sin(self.turn * span)
        cdef double from_c = sin(self.turn * (position - before)) / sin(self.turn * span)
        cdef double a, b, c, d
        cdef bint whole = True
        cdef int k
        for k in range(self.used):
            a, b = self.row(before - 1)[k], self.row(before)[k]
            c, d = self.row(before + span)[k], self.row(before + span + 1)[k]
            if can_bridge(a, b, c, d, span, self.members[k].floor):
                x[self.members[k].channel] = from_b * b + from_c * c
            else:
                whole = False
        return whole


cdef inline bint holds(Stream stream, int64_t position) noexcept nogil:
    return stream.positions[position & (KEPT - 1)] == position
