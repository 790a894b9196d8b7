"""Causal resampling to the loop's rate. Times are in nominal cycles."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport M_PI, NAN, fabs, sin
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from ied.firmware.frame cimport (
    CONTACT_UNKNOWN, CYCLE, IMPLAUSIBLE, MAX_CHANNELS, MAX_CONTACTS, MISSING, Frame,
)

cdef double TICK = 1.0 / CYCLE
cdef double SAME = 1e-7  # two times this close are one


@cython.final
cdef class Resampler:
    def __init__(self, skews, int contacts):
        """A channel's skew is how long after the sample's time it was read."""
        if len(skews) > MAX_CHANNELS or contacts > MAX_CONTACTS:
            raise ValueError("too many channels")
        self.count, self.contacts, self.cursor = len(skews), contacts, -1
        self.has_skew = any(skews)
        for k, skew in enumerate(skews):
            self.skew[k] = skew
            self.most_ahead = max(self.most_ahead, -skew)
        self.values = <double*>PyMem_Calloc(HISTORY * self.count + 1, sizeof(double))
        self.quality = <uint8_t*>PyMem_Calloc(HISTORY * self.count + 1, 1)
        self.states = <uint8_t*>PyMem_Calloc(HISTORY * contacts + 1, 1)
        if self.values == NULL or self.quality == NULL or self.states == NULL:
            raise MemoryError
        memset(self.values, 0, HISTORY * self.count * sizeof(double))  # so the loop meets no page fault

    def __dealloc__(self):
        PyMem_Free(self.values)
        PyMem_Free(self.quality)
        PyMem_Free(self.states)

    cdef void push(self, double t, double* x, uint8_t* quality, uint8_t* contacts) noexcept nogil:
        cdef int at = self.pushed & (HISTORY - 1)
        self.times[at] = t
        memcpy(self.values + at * self.count, x, self.count * sizeof(double))
        memcpy(self.quality + at * self.count, quality, self.count)
        memcpy(self.states + at * self.contacts, contacts, self.contacts)
        self.pushed += 1

    cdef double time(self, int64_t k) noexcept nogil:
        """Samples that are not in the history lie far in the past."""
        return self.times[k & (HISTORY - 1)] if k >= 0 and k >= self.pushed - HISTORY else -1e9

    cdef bint pull(self, double t, Frame* frame) noexcept nogil:
        """Fill the frame for time `t`, or return False if that needs a later sample."""
        while self.cursor + 1 < self.pushed and self.time(self.cursor + 1) <= t + SAME:
            self.cursor += 1
        cdef int64_t at = self.cursor, first = 0
        cdef double step = self.time(at) - self.time(at - 1)
        cdef bint faster = at > 0 and step < 0.999 * TICK and t - self.time(at) < TICK
        if self.time(self.pushed - 1) < t + self.most_ahead + 2 * TICK * faster - SAME:
            return False
        if self.time(at) < t - SAME and is_gap(self.time(at + 1) - self.time(at), step):
            self.blank(frame)
            return True
        memcpy(frame.contact, self.states + (at & (HISTORY - 1)) * self.contacts, self.contacts)
        cdef int taps = 0, k, j, place, flags
        cdef double total
        if not (faster or self.has_skew) and self.time(at) >= t - SAME:  # a sample falls on the tick
            place = (at & (HISTORY - 1)) * self.count
            for k in range(self.count):
                frame.quality[k] = flags = self.quality[place + k]
                frame.analog[k] = NAN if flags & (MISSING | IMPLAUSIBLE) else self.values[place + k]
            return True
        for k in range(self.count):
            if k == 0 or self.skew[k] != self.skew[k - 1]:
                if faster:
                    taps = self.decimate(t - self.skew[k], &first)
                else:
                    taps = self.interpolate(t - self.skew[k], &first)
            total, flags = 0, 0 if taps else MISSING
            for j in range(taps):
                place = ((first + j) & (HISTORY - 1)) * self.count + k
                total += self.weights[j] * self.values[place]
                flags |= self.quality[place]
            frame.analog[k] = NAN if flags & (MISSING | IMPLAUSIBLE) else total
            frame.quality[k] = flags
        return True

    cdef void blank(self, Frame* frame) noexcept nogil:
        cdef int k
        for k in range(self.count):
            frame.analog[k], frame.quality[k] = NAN, MISSING
        memset(frame.contact, CONTACT_UNKNOWN, self.contacts)

    cdef int interpolate(self, double t, int64_t* first) noexcept nogil:
        """Weights on the first sample at or after `t` and on those before it. Returns how many."""
        cdef int64_t last = self.pushed - 1
        cdef double at[4]
        cdef int j, k
        while self.time(last - 1) >= t - SAME:
            last -= 1
        if self.time(last) <= t + SAME:
            first[0], self.weights[0] = last, 1
            return 1
        for k in range(4):
            at[k] = self.time(last - 3 + k)
        cdef double step = at[3] - at[2]
        if is_gap(step, at[2] - at[1]):
            return 0
        if step > 0.09 or not (0.5 < (at[2] - at[1]) / step < 2 and 0.5 < (at[1] - at[0]) / step < 2):
            # Too sparse or uneven for a cubic, so draw the nominal sine through two samples.
            first[0] = last - 1
            self.weights[0] = sin(2 * M_PI * (at[3] - t)) / sin(2 * M_PI * step)
            self.weights[1] = sin(2 * M_PI * (t - at[2])) / sin(2 * M_PI * step)
            return 2
        first[0] = last - 3
        for j in range(4):
            self.weights[j] = 1
            for k in range(4):
                if k != j:
                    self.weights[j] *= (t - at[k]) / (at[j] - at[k])
        return 4

    cdef int decimate(self, double t, int64_t* first) noexcept nogil:
        """Keys's cubic kernel, four ticks wide. Its nulls are where aliases of the fundamental lie."""
        cdef int64_t last = self.pushed - 1, k
        cdef double d, total = 0
        while self.time(last) >= t + 2 * TICK - SAME:
            last -= 1
        first[0] = last
        while self.time(first[0] - 1) > t - 2 * TICK + SAME:
            first[0] -= 1
        for k in range(first[0], last + 2):
            if k < self.pushed and self.time(k) - self.time(k - 1) > 1.5 * TICK:
                return self.interpolate(t, first)  # the rate drops within the kernel
        for k in range(first[0], last + 1):
            d = fabs(self.time(k) - t) / TICK
            d = (1.5 * d - 2.5) * d * d + 1 if d < 1 else ((2.5 - 0.5 * d) * d - 4) * d + 2
            d *= self.time(min(k + 1, self.pushed - 1)) - self.time(k - 1)
            self.weights[k - first[0]] = d
            total += d
        for k in range(last + 1 - first[0]):
            self.weights[k] /= total
        return last + 1 - first[0]
