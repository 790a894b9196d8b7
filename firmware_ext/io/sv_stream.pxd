from libc.stdint cimport int64_t, uint64_t

from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.io.ber cimport Envelope
from ied.firmware.io.sv_frame cimport Asdu

cdef enum:
    KEPT = 512  # samples
    PROOF = 2  # steady windows in a row that show the rate

cdef struct Member:
    int place, channel  # in the data set, and in the loop's frame
    double scale, floor

cdef struct Tally:
    int64_t frames, bridged, lost, duplicates, late, strays, restarts, rivals, doubted
    int64_t wrong_revision, wrong_size, wrong_mode, past_rate

cdef struct Seen:  # the latest of each, for the alarms
    int64_t revision, size, synch, wrap, quality, channel
    uint64_t source, rival


cdef class Stream:
    cdef const char* sv_id
    cdef int sv_id_size, appid, data_size, used, rate, window, longest_bridge
    cdef int64_t destination, revision
    cdef bint simulation, trust_local_clock
    cdef double steady_within, turn
    cdef double* values
    cdef object keep

    cdef bint running
    cdef int asdus, strays, steady, last_count
    cdef int64_t reach, early, window_ends, doubt_until
    cdef uint64_t clock
    cdef double least, least_before

    cdef readonly bint seated
    cdef readonly int refusal
    cdef int64_t shift, seated_from, timely_at

    cdef readonly Tally tally
    cdef readonly Seen seen
    cdef Member members[MAX_CHANNELS]
    cdef int64_t positions[KEPT]

    cdef bint is_for(self, const Envelope* envelope, const Asdu* asdu) noexcept nogil
    cdef bint admits(self, const Envelope* envelope, const Asdu* asdus, int n) noexcept nogil
    cdef bint take(self, uint64_t source, const Asdu* asdus, int n, int64_t latest) noexcept nogil
    cdef bint bears_stray(self, int n) noexcept nogil
    cdef void give_up(self) noexcept nogil
    cdef void restart(self, uint64_t source, const Asdu* asdus, int n) noexcept nogil
    cdef bint store(self, int64_t position, const Asdu* asdu) noexcept nogil
    cdef bint pace(self, double now) noexcept nogil
    cdef bint has(self, int64_t position) noexcept nogil
    cdef double* row(self, int64_t position) noexcept nogil
    cdef bint runs_on(self, int64_t position) noexcept nogil
    cdef int hole(self, int64_t position, int64_t* before) noexcept nogil
    cdef void fill(self, int64_t position, double* x) noexcept nogil
    cdef bint bridge(self, int64_t position, int64_t before, int span, double* x) noexcept nogil
