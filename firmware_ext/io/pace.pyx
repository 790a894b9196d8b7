"""Measures a regularly paced converter against the monotonic clock. Times are in nanoseconds.

A scan is seen some time after it was taken, and never before. So the promptest scans lie on a straight
line, whose slope is the period. A late scan is followed by prompt ones; after a loss, all stay late.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, round
from libc.stdint cimport int64_t

cdef double WINDOW = 50e6, LONGEST_WINDOW = 400e6  # each gives one point: its promptest scan
cdef double STRAIGHT = 1.5e-3  # of a window: how far a point may lie from the line
cdef double FURTHEST = 0.05  # from the nominal period
cdef double STAMP_PATIENCE = 3e6, ARRIVAL_PATIENCE = 30e6  # how long scans stay late before it is a loss
cdef double MOST_USUAL_DELAY = 1e6
cdef int LONGEST_MEMORY = 100  # windows


@cython.final
cdef class Pace:
    def __init__(self, double rate, bint stamped):
        """`stamped` if the kernel times each scan. Otherwise only each read has a time."""
        self.period = self.nominal = 1e9 / rate
        self.stamped = stamped
        self.restart()

    cdef void restart(self) noexcept nogil:
        """The count is broken. A period that has been measured still stands."""
        self.locked, self.window, self.window_ends = False, WINDOW, NAN
        self.points = self.misfits = self.late_count = 0
        self.best_at, self.least_delay = NAN, INFINITY

    cdef void advance(self) noexcept nogil:
        self.count += 1
        self.due += self.period

    cdef Verdict observe(self, double at) noexcept nogil:
        """The newest scan was seen at this time."""
        cdef bint moved = False
        if at >= self.window_ends:
            moved = self.close_window()
        if not at < self.window_ends:
            self.window_ends, self.best_at, self.least_delay = at + self.window, NAN, INFINITY
        if not at - self.best_at >= (self.count - self.best_count) * self.period:
            self.best_at, self.best_count = at, self.count
        if moved:
            self.due, self.late_count = min(self.due, at), 0
            return MOVED
        return self.judge(at) if self.locked else UNSURE

    cdef Verdict judge(self, double at) noexcept nogil:
        cdef double delay = at - self.due, tolerance = self.usual_delay + 0.5 * self.period
        if delay < -tolerance:
            self.due, self.late_count, self.least_delay = at, 0, INFINITY
            return MOVED
        if delay <= tolerance:
            self.least_delay = min(self.least_delay, delay)
            if self.late_count:
                delay = min(self.first_late, 2 * tolerance)
            # Counted from this window's promptest scan, so that drift cannot widen the tolerance.
            self.judged = min(self.judged + 1, 512)
            delay = min(max(delay - self.least_delay, 0), MOST_USUAL_DELAY)
            self.usual_delay += (delay - self.usual_delay) / self.judged
            self.late_count = 0
            return ON_TIME
        if not self.late_count:
            self.late_since, self.first_late, self.least_late = at, delay, delay
        self.late_count += 1
        self.least_late = min(self.least_late, delay)
        cdef double waited = (at - self.late_since) / (STAMP_PATIENCE if self.stamped else ARRIVAL_PATIENCE)
        self.lost = <int64_t>max(round(self.least_late / self.period), 1)
        self.exact = delay - self.lost * self.period <= tolerance
        if self.late_count < 6 or waited < (1 if self.exact else 2):
            return LATE
        # Over a long gap the error in the period adds up to more than the jitter.
        self.due += self.lost * self.period if self.lost < 1000 else self.least_late
        self.late_count = 0
        return LOST

    cdef bint close_window(self) noexcept nogil:
        """True if the line has been drawn anew."""
        cdef double allowance = STRAIGHT * self.window, slope, n
        cdef int k
        for k in range(POINTS - 1):
            self.counts[k], self.times[k] = self.counts[k + 1], self.times[k + 1]
        self.counts[POINTS - 1], self.times[POINTS - 1] = self.best_count, self.best_at
        self.points = min(self.points + 1, POINTS)
        # Scans lost at a steady rate look like a slow clock, so first try the period that is expected.
        slope = self.fit(allowance, POINTS) if self.stamped or self.known else NAN
        if slope != slope:
            slope = self.fit(allowance, 0)
        if slope != slope and self.stamped and not self.locked:
            slope = self.fit(allowance, INFINITY)
        if fabs(slope / self.nominal - 1) > FURTHEST:
            self.locked = self.known = False
            return False
        if slope == slope and not (self.locked and fabs(slope / self.period - 1) < 0.5 * STRAIGHT):
            self.period, self.memory, self.known = slope, POINTS, True
        elif self.locked:
            if self.least_delay < INFINITY:  # least squares, with a memory that grows
                n = self.memory = min(self.memory + 1, LONGEST_MEMORY)
                self.due += self.least_delay * 2 * (2 * n - 1) / (n * (n + 1))
                self.period *= 1 + self.least_delay / self.window * 6 / (n * (n + 1))
            return False
        elif not (self.known and self.stamped):
            self.misfits += 1
            if self.misfits > 2 * POINTS and self.window < LONGEST_WINDOW:  # jitter averages out with time
                self.window, self.points, self.misfits = 2 * self.window, 0, 0
            return False
        self.locked, self.due = True, self.best_at + (self.count - self.best_count) * self.period
        return True

    cdef double fit(self, double allowance, double most_lost) noexcept nogil:
        """The slope of the points, or NaN unless they are in line once lost scans are counted."""
        cdef double scans[POINTS]
        cdef double slope, step, lost = 0
        cdef int k
        if self.points < POINTS:
            return NAN
        scans[0] = 0
        for k in range(1, POINTS):
            step = self.counts[k] - self.counts[k - 1]
            if most_lost:
                lost += max(round((self.times[k] - self.times[k - 1]) / self.period) - step, 0)
            scans[k] = self.counts[k] - self.counts[0] + lost
        slope = (self.times[POINTS - 1] - self.times[0]) / scans[POINTS - 1]
        # Any times lie near some whole number of periods, so ask for more before believing in losses.
        if most_lost and not (0 < lost <= most_lost and fabs(slope / self.period - 1) < 0.2 * STRAIGHT):
            return NAN
        for k in range(1, POINTS - 1):
            if not fabs(self.times[k] - self.times[0] - scans[k] * slope) < allowance:
                return NAN
        return slope
