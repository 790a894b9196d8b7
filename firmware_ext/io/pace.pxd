from libc.stdint cimport int64_t

cdef enum:
    POINTS = 6

cdef enum Verdict:
    UNSURE  # the rate is not known, so the scans so far have no time
    ON_TIME  # nothing is missing before this scan
    LATE  # this scan is late, or some before it are lost: wait and see
    LOST  # `lost` scans are missing since the last one that was on time
    MOVED  # the time base has been set anew at this scan


cdef class Pace:
    cdef readonly double period, nominal
    cdef readonly bint locked
    cdef double due  # when the newest scan would have been seen with the least delay
    cdef int64_t lost
    cdef bint exact  # no more than those are lost
    cdef bint stamped, known
    cdef int64_t count
    cdef double usual_delay, least_delay
    cdef double late_since, least_late, first_late
    cdef int late_count, memory, judged
    cdef double window, window_ends, best_count, best_at
    cdef double counts[POINTS]
    cdef double times[POINTS]
    cdef int points, misfits

    cdef void restart(self) noexcept nogil
    cdef void advance(self) noexcept nogil
    cdef Verdict observe(self, double at) noexcept nogil
    cdef Verdict judge(self, double at) noexcept nogil
    cdef bint close_window(self) noexcept nogil
    cdef double fit(self, double allowance, double most_lost) noexcept nogil
