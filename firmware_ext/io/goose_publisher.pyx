"""Publishes bits as GOOSE. All that never changes in a frame is encoded in advance."""

cimport cython
from cpython.ref cimport PyObject
from libc.errno cimport errno
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy
from posix.time cimport CLOCK_REALTIME, clock_gettime, timespec

from ied.firmware.atomic cimport load, store
from ied.firmware.io.ber cimport LONGEST_FRAME, Span
from ied.firmware.io.goose_frame cimport (
    ALL_DATA, BIT_STRING, BOOLEAN, CONF_REV, DATA_SET, ENTRY_COUNT, GO_ID, INVALID, NEEDS_COMMISSIONING, PDU,
    QUESTIONABLE, REFERENCE, SEQUENCE_NUMBER, SIMULATION, STATE_NUMBER, TIME, TIME_TO_LIVE,
)
from ied.firmware.io.wait cimport GIGA

cdef extern from "<sys/socket.h>" nogil:
    """
    #define ied_count(p) __atomic_fetch_add(p, 1, __ATOMIC_SEQ_CST)
    """
    int64_t count_up "ied_count"(int64_t* place)
    ssize_t send_frame "send"(int descriptor, const void* frame, size_t size, int flags)
    enum:
        MSG_DONTWAIT

cdef enum:
    ACCURACY_UNSPECIFIED = 0x1F
    NOT_SYNCHRONISED = 0x20
    # Repeats go out on samples, which can be late. A subscriber must not give up on us for that.
    SHORTEST_LIFE_MS = 100
    MOST_VARYING = 47  # bytes: the length and reserved words, the PDU's head, the time and three numbers

cdef uint32_t LARGEST = 0xFFFFFFFFU


cdef inline uint8_t* put(uint8_t* before, Span span) noexcept nogil:
    return <uint8_t*>memcpy(before - span.size, span.at, span.size)


cdef inline uint8_t* put_fixed(uint8_t* before, uint64_t value, int size) noexcept nogil:
    cdef int k
    for k in range(size):
        before[-1 - k] = <uint8_t>(value >> 8 * k)
    return before - size


cdef inline uint8_t* put_head(uint8_t* before, int tag, int size) noexcept nogil:
    if size < 0x80:
        return put_fixed(before, tag << 8 | size, 2)
    if size < 0x100:
        return put_fixed(before, tag << 16 | 0x8100 | size, 3)
    return put_fixed(before, <uint64_t>tag << 24 | 0x820000 | size, 4)


cdef inline uint8_t* put_number(uint8_t* before, int tag, uint64_t value) noexcept nogil:
    cdef int size = 1
    while value >> (8 * size - 1):
        size += 1
    return put_head(put_fixed(before, value, size), tag, size)


cdef bytes field(int tag, bytes content):
    cdef uint8_t head[4]
    cdef uint8_t* at = put_head(head + 4, tag, len(content))
    return at[:head + 4 - at] + content


cdef bytes number(int tag, value):
    return field(tag, value.to_bytes(value.bit_length() // 8 + 1))


cdef Span span(bytes content):
    return Span(content, len(content))


@cython.final
cdef class Publication:
    """One control block. `head` is its frame up to and with the APPID."""

    def __init__(
        self, bytes head, str reference, str data_set, str go_id, uint32_t conf_rev, int count, bint quality,
        double least_s, double most_s, uint32_t first_state=1,
    ):
        if not (0 < count <= MAX_PUBLISHED and 0 < least_s <= most_s <= 60 and first_state):
            raise ValueError("the publication is out of range")
        entry = field(BOOLEAN, b"\0") + (field(BIT_STRING, b"\3\0\0") if quality else b"")
        self.keep = (
            head,
            field(REFERENCE, reference.encode("ascii")),
            field(DATA_SET, data_set.encode("ascii")) + field(GO_ID, go_id.encode("ascii")),
            field(SIMULATION, b"\0") + number(CONF_REV, conf_rev) + field(NEEDS_COMMISSIONING, b"\0")
            + number(ENTRY_COUNT, count * (1 + quality)),
        )
        data = field(ALL_DATA, entry * count)
        if sum(map(len, self.keep)) + len(data) + MOST_VARYING > 1514:
            raise ValueError("the publication does not fit in a frame")
        self.head, self.reference = span(self.keep[0]), span(self.keep[1])
        self.names, self.revision = span(self.keep[2]), span(self.keep[3])
        self.count, self.stride, self.data_at = count, len(entry), LONGEST_FRAME - len(data)
        put(self.live.frame + LONGEST_FRAME, span(data))
        put(self.dropped.frame + LONGEST_FRAME, span(data))
        self.least_ns, self.most_ns = round(least_s * GIGA), round(most_s * GIGA)
        self.states = first_state - 1

    def skip_to(self, uint32_t sequence):
        """For tests of the rollover, which is years away."""
        self.live.sequence = sequence

    cdef void begin(self, State* state, const uint8_t* bits, uint8_t time_quality) noexcept nogil:
        """A new state. Without bits, each is false and invalid."""
        cdef uint8_t* entry = state.frame + LONGEST_FRAME - self.count * self.stride
        cdef timespec now
        cdef int k
        for k in range(self.count):
            entry[2] = bits != NULL and bits[k] == 2
            if self.stride > 3:
                entry[6] = (INVALID if bits == NULL else 0 if bits[k] in (0, 2) else QUESTIONABLE) >> 8
            entry += self.stride
        # Both numbers roll over to 1.
        state.number, state.sequence = count_up(&self.states) % LARGEST + 1, 0
        clock_gettime(CLOCK_REALTIME, &now)
        state.time = <uint64_t>now.tv_sec << 32 | (<uint64_t>now.tv_nsec << 24) // GIGA << 8 | time_quality

    cdef bint transmit(self, State* state, int descriptor, int64_t wait_ns) noexcept nogil:
        """`wait_ns` is the time until the next frame. The state outlives the loss of that one."""
        cdef int64_t life_ms = max(min(4 * wait_ns, 3 * self.most_ns) // 1000000, SHORTEST_LIFE_MS)
        cdef uint8_t* end = state.frame + LONGEST_FRAME
        cdef uint8_t* at = put(state.frame + self.data_at, self.revision)
        at = put_number(at, SEQUENCE_NUMBER, state.sequence)
        at = put_number(at, STATE_NUMBER, state.number)
        at = put_head(put_fixed(at, state.time, 8), TIME, 8)
        at = put_number(put(at, self.names), TIME_TO_LIVE, life_ms)
        at = put(at, self.reference)
        at = put_head(at, PDU, end - at)
        at = put(put_fixed(at, <uint64_t>(end - at + 8) << 32, 6), self.head)
        if send_frame(descriptor, at, end - at, MSG_DONTWAIT) < 0:
            return False
        state.sequence = state.sequence % LARGEST + 1
        return True


@cython.final
cdef class Publisher:
    """`send` and `drop` may run at once, and neither waits for the other. They share only counters."""

    def __init__(self, int descriptor, publications):
        cdef Publication publication
        self.keep = list(publications)
        if len(self.keep) > MAX_PUBLICATIONS or None in self.keep:
            raise ValueError("the publications do not match")
        self.descriptor, self.count, self.drops_mended = descriptor, len(self.keep), -1
        for k, publication in enumerate(self.keep):
            self.publications[k] = <PyObject*>publication
        self.set_synchronised(False)

    def set_synchronised(self, bint synchronised):
        store(&self.time_quality, ACCURACY_UNSPECIFIED | (0 if synchronised else NOT_SYNCHRONISED))

    cdef void send(self, const uint8_t* bits, bint again, int64_t now_ns) noexcept nogil:
        cdef int64_t drops = load(&self.drops)
        cdef PyObject* each
        if again:
            self.drops_mended = drops
        elif drops != self.drops_mended:
            return  # these bits may be from before the stall
        # A change goes before another block's repeat.
        for each in self.publications[:self.count]:
            if again or memcmp(bits, (<Publication>each).bits, (<Publication>each).count):
                memcpy((<Publication>each).bits, bits, (<Publication>each).count)
                (<Publication>each).begin(&(<Publication>each).live, bits, load(&self.time_quality))
                (<Publication>each).wait_ns = (<Publication>each).least_ns
                (<Publication>each).due_ns = now_ns
                self.repeat(<Publication>each, now_ns)
            bits += (<Publication>each).count
        for each in self.publications[:self.count]:
            if now_ns >= (<Publication>each).due_ns:
                self.repeat(<Publication>each, now_ns)
        if load(&self.drops) != drops:
            # One of these frames may have overtaken the drop's, and must not be the last word.
            for each in self.publications[:self.count]:
                self.withdraw(<Publication>each, &(<Publication>each).live)

    cdef void repeat(self, Publication publication, int64_t now_ns) noexcept nogil:
        if load(&self.drops) != self.drops_mended:
            return
        if publication.transmit(&publication.live, self.descriptor, publication.wait_ns):
            publication.due_ns = now_ns + publication.wait_ns
            publication.wait_ns = min(2 * publication.wait_ns, publication.most_ns)
            self.sent, self.error = self.sent + 1, 0
        else:
            publication.due_ns = now_ns + 1  # on the next sample
            self.failures, self.error = self.failures + 1, errno

    cdef void withdraw(self, Publication publication, State* state) noexcept nogil:
        """Twice, because nobody will repeat it."""
        publication.begin(state, NULL, load(&self.time_quality))
        publication.transmit(state, self.descriptor, 0)
        publication.transmit(state, self.descriptor, 0)

    cdef void drop(self) noexcept nogil:
        cdef PyObject* each
        count_up(&self.drops)
        for each in self.publications[:self.count]:
            self.withdraw(<Publication>each, &(<Publication>each).dropped)
