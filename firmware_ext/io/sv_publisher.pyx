"""The test set on the process bus: it sends shots as Sampled Values, and notes when the answers come."""

cimport cython
from libc.math cimport fabs, rint
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy
from posix.unistd cimport write

import numpy as np

from ied.firmware.atomic cimport load, store
from ied.firmware.frame cimport CONTACT_UNKNOWN, MAX_CHANNELS, MAX_CONTACTS, address
from ied.firmware.io.port cimport MAX_BITS, Port
from ied.firmware.io.sv_frame cimport MEMBER
from ied.firmware.io.wait cimport GIGA, now_ns, readable, sleep_until
from ied.firmware.signals.generator cimport Generator

cdef enum:
    MEMBERS = 8
    DERIVED = 0x2000
    OVERFLOWED = 0x7  # questionable, overflow
    MOST_WAKINGS = 16  # between two frames, so that a flood cannot hold a real-time thread

cdef struct Change:
    int64_t at_ns, bit, state


@cython.final
cdef class Playing:
    """One shot, after `lead` quiet samples. Its arrays may be read once the publisher is no longer busy."""

    cdef Generator generator
    cdef int64_t lead
    cdef int64_t* began
    cdef int64_t* switched
    cdef Change* log
    cdef int stages_out, switchings_out, room
    cdef readonly int changed
    cdef readonly int64_t ended_ns, latest_ns, unsent
    cdef readonly object began_ns, switched_ns, changes

    def __init__(self, Generator generator not None, int64_t lead, int room):
        self.generator, self.lead, self.room = generator, lead, room
        # Filled now, so that the real-time thread meets no page fault.
        self.began_ns = np.full(generator.stage_count, -1, np.int64)
        self.switched_ns = np.full(generator.switching_room, -1, np.int64)
        self.changes = np.full((room, 3), -1, np.int64)
        self.began = <int64_t*>address(self.began_ns, "int64")
        self.switched = <int64_t*>address(self.switched_ns, "int64")
        self.log = <Change*>address(self.changes, "int64")

    cdef void note(self, int bit, int state, int64_t at_ns) noexcept nogil:
        if self.changed < self.room:
            self.log[self.changed] = Change(at_ns, bit, state)
            self.changed += 1

    cdef void stamp(self, int64_t left_ns) noexcept nogil:
        """A state or a switching happens, for the relay, when the frame that shows it leaves."""
        while self.stages_out <= self.generator.stage:
            self.began[self.stages_out] = left_ns
            self.stages_out += 1
        while self.switchings_out < self.generator.switchings:
            self.switched[self.switchings_out] = left_ns
            self.switchings_out += 1


@cython.final
cdef class Publisher:
    """`run` sends from one thread without a break: zeros, unless it has been given a shot to `play`."""

    cdef int socket, listener, rate, asdus, channels, bit_count, order_count
    cdef uint8_t[:, ::1] frames
    cdef int64_t[::1] sizes
    cdef int64_t[:, :, ::1] places
    cdef double[:, :, ::1] weights
    cdef uint8_t[:, ::1] derived
    cdef Port port
    cdef Playing shot
    cdef int64_t busy_flag, stopping
    cdef bint started, over, announced
    cdef double x[MAX_CHANNELS]
    cdef double values[MAX_CONTACTS]
    cdef double* bits[MAX_CONTACTS]
    cdef uint8_t heard[MAX_CONTACTS]
    cdef uint8_t inputs[MAX_CONTACTS]
    cdef uint8_t order[MAX_BITS]
    cdef uint8_t published[MAX_BITS]

    def __init__(self, int socket, int rate, layout, Port port not None, int listener, int bits, order):
        """`layout` is an ied.testset.wire.frames.Layout.

        `port` reads the relay's `bits` from the socket `listener`, and sends the inputs that `order` numbers.
        """
        self.frames, self.sizes, self.places = layout.frames, layout.sizes, layout.places
        self.weights, self.derived = layout.weights, layout.derived
        streams, self.asdus, _ = layout.places.shape
        self.channels = layout.weights.shape[2]
        ends = layout.places + [2, MEMBERS * MEMBER]
        if not (
            len(layout.frames) == len(layout.sizes) == streams
            and layout.weights.shape[:2] == layout.derived.shape == (streams, MEMBERS)
            and layout.places.min() >= 0 and max(ends.max(), layout.sizes.max()) <= layout.frames.shape[1]
        ):
            raise ValueError("the layout does not match")
        if self.channels > MAX_CHANNELS or not 0 <= bits <= MAX_CONTACTS or len(order) > MAX_BITS:
            raise ValueError("too many channels or bits")
        if not 0 < rate <= 65536 or rate % self.asdus:
            raise ValueError("a second must hold whole frames")
        self.socket, self.rate, self.port, self.listener = socket, rate, port, listener
        self.bit_count, self.order_count = bits, len(order)
        for k, number in enumerate(order):
            if not 0 <= number < MAX_CONTACTS:
                raise ValueError("there is no such input")
            self.order[k] = number
        for k in range(MAX_CONTACTS):
            self.bits[k], self.heard[k] = &self.values[k], CONTACT_UNKNOWN

    def play(self, Playing shot not None):
        if self.busy or shot.generator.channels != self.channels or shot.generator.count:
            raise ValueError("a shot is playing, or this one does not fit")
        self.shot, self.started, self.over = shot, False, False
        store(&self.busy_flag, 1)

    @property
    def busy(self):
        return bool(load(&self.busy_flag))

    def stop(self):
        store(&self.stopping, 1)

    def run(self, int64_t second_ns):
        """The count is zero at `second_ns` on the monotonic clock, which has passed."""
        cdef int64_t sample = (now_ns() - second_ns) * self.rate // GIGA // self.asdus * self.asdus, due_ns
        with nogil:
            while not load(&self.stopping):
                # A merging unit sends a frame when it has taken the last sample in it.
                due_ns = second_ns + (sample + self.asdus - 1) * GIGA // self.rate
                self.send(sample % self.rate, due_ns)
                sample += self.asdus
                if sample >= self.rate:
                    sample, second_ns = sample - self.rate, second_ns + GIGA
            if self.announced:
                self.port.drop()

    cdef void send(self, int count, int64_t due_ns) noexcept nogil:
        cdef bint playing = load(&self.busy_flag)
        cdef int k, wakings = 0, unsent = 0
        while wakings < MOST_WAKINGS and now_ns() < due_ns and readable(self.listener, due_ns):
            self.listen(playing)
            wakings += 1
        sleep_until(due_ns)
        self.listen(playing)
        for k in range(self.asdus):
            self.fill(k, count + k, playing and self.advance())
        # Read before the call: on a virtual link the relay can answer before it returns.
        cdef int64_t left_ns = now_ns()
        for k in range(self.frames.shape[0]):
            unsent += write(self.socket, &self.frames[k, 0], self.sizes[k]) != self.sizes[k]
        if playing or self.announced:  # until the first shot, nothing says what the contacts are
            for k in range(self.order_count):
                self.published[k] = self.inputs[self.order[k]]
            self.port.send(self.published, True, not self.announced, left_ns)
            self.announced = True
        if not (playing and self.started):
            return
        if not self.shot.stages_out:
            for k in range(self.bit_count):
                self.shot.note(k, self.heard[k], left_ns)
        self.shot.stamp(left_ns)
        self.shot.unsent += unsent
        self.shot.latest_ns = max(self.shot.latest_ns, now_ns() - due_ns)
        if self.over:
            self.shot.ended_ns = left_ns
            store(&self.busy_flag, 0)

    cdef void listen(self, bint playing) noexcept nogil:
        cdef uint8_t before[MAX_CONTACTS]
        cdef int k
        memcpy(before, self.heard, MAX_CONTACTS)
        self.port.receive(self.heard, now_ns(), now_ns())
        for k in range(self.bit_count):
            if self.heard[k] != before[k]:
                self.values[k] = 0.5 * self.heard[k]
                if playing and self.started:
                    self.shot.note(k, self.heard[k], now_ns())

    cdef bint advance(self) noexcept nogil:
        """Whether `x` is to be sent. The first sample is made early, so the lead-in has its contacts."""
        if self.started or not self.shot.generator.count:
            self.over = self.over or not self.shot.generator.next(
                self.bits, False, self.x, self.inputs, MAX_CONTACTS
            )
        if self.shot.lead > 0:
            self.shot.lead -= 1
            return False
        self.started = True
        return not self.over

    cdef void fill(self, int asdu, int count, bint live) noexcept nogil:
        cdef uint8_t* at
        cdef double value
        cdef uint32_t quality
        cdef int stream, member, k
        for stream in range(self.frames.shape[0]):
            at = &self.frames[stream, self.places[stream, asdu, 0]]
            at[0], at[1] = count >> 8, count & 0xFF
            for member in range(MEMBERS):
                value, quality = 0, DERIVED * self.derived[stream, member]
                for k in range(self.channels * live):
                    value += self.weights[stream, member, k] * self.x[k]
                if not fabs(value) <= INT32_MAX:
                    value, quality = INT32_MAX if value > 0 else -INT32_MAX, quality | OVERFLOWED
                at = &self.frames[stream, self.places[stream, asdu, 1] + MEMBER * member]
                put_word(at, <uint32_t><int32_t>rint(value))
                put_word(at + 4, quality)


cdef inline void put_word(uint8_t* at, uint32_t value) noexcept nogil:
    at[0], at[1], at[2], at[3] = value >> 24, value >> 16 & 0xFF, value >> 8 & 0xFF, value & 0xFF
