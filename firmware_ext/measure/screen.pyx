"""Judges each input sample before it is resampled: wild, missing, implausible, stale or clipped.

Times are in nominal cycles. A sample far from its prediction is held until the next one shows whether
it was a lone error, so only a surprise pays a sample's delay.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, M_SQRT2, NAN, cos, fabs, sin
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from ied.firmware.frame cimport CLIPPED, IMPLAUSIBLE, MAX_CHANNELS, MISSING, STALE
from ied.firmware.measure.resample cimport Resampler, is_gap
from ied.firmware.truth cimport both as lesser
from ied.firmware.truth cimport either as greater

cdef double PLAUSIBLE = 1000  # times rated
cdef double FLOOR = 0.02  # of rated: too small to matter, and as large as a converter's offset


@cython.final
cdef class Screen:
    def __init__(self, rated, Resampler out):
        self.out, self.count = out, len(rated)
        for k, rms in enumerate(rated):
            self.channel[k].peak = M_SQRT2 * rms
            self.channel[k].wild_at = -INFINITY
        self.last_t, self.before_t, self.frozen_at = -1e9, -2e9, -INFINITY

    cdef void push(self, double t, double* x, uint8_t* contacts) noexcept nogil:
        cdef Channel* c
        cdef int k
        if self.holding:
            self.release(t, x)
        self.aim(t)
        for k in range(self.count):
            c = &self.channel[k]
            c.suspect = c.known >= 2 and not fabs(x[k] - predict(self, c)) <= tolerance(c)
            self.holding |= c.suspect
        if not self.holding:
            self.accept(t, x, contacts)
            return
        self.held_t = t
        memcpy(self.held_contacts, contacts, self.out.contacts)
        for k in range(self.count):
            self.channel[k].held = x[k]

    cdef void aim(self, double t) noexcept nogil:
        """Weights that continue a nominal sine through the last two samples to `t`."""
        cdef double step = t - self.last_t, last_step = self.last_t - self.before_t
        cdef int k
        if is_gap(step, last_step) and (not self.holding or t == self.held_t):
            for k in range(self.count):
                self.channel[k].known = 0
        if fabs(step - self.step) + fabs(last_step - self.last_step) > 1e-9:
            self.step, self.last_step = step, last_step
            self.from_last = sin(2 * M_PI * (step + last_step)) / sin(2 * M_PI * last_step)
            self.from_before = -sin(2 * M_PI * step) / sin(2 * M_PI * last_step)

    cdef void release(self, double t, double* x) noexcept nogil:
        cdef double mended[MAX_CHANNELS]
        cdef double expected[MAX_CHANNELS]
        cdef double error, next_error, share = (self.held_t - self.last_t) / (t - self.last_t)
        cdef bint adjacent = not is_gap(t - self.held_t, self.held_t - self.last_t), lone, pulse
        cdef Channel* c
        cdef int k
        for k in range(self.count):
            expected[k] = predict(self, &self.channel[k])
        self.aim(t)
        for k in range(self.count):
            c = &self.channel[k]
            mended[k] = c.held
            if not c.suspect:
                continue
            error, next_error = c.held - expected[k], x[k] - predict(self, c)
            if not adjacent or not plausible(c, x[k]):
                mended[k] = NAN if plausible(c, c.held) else c.held  # nothing can vouch for it
                continue
            lone = not plausible(c, c.held) or fabs(next_error) < 0.5 * fabs(error)
            # A deeply saturated CT gives one narrow pulse each half cycle, in turn up and down.
            pulse = 0.4 < self.held_t - c.wild_at < 0.6 and -2 < error / c.wild_by < -0.5
            if lone:
                c.wild_at, c.wild_by = self.held_t, error
                if not pulse:
                    mended[k] = expected[k] + share * next_error
        self.aim(self.held_t)
        self.holding = False
        self.accept(self.held_t, mended, self.held_contacts)

    cdef void accept(self, double t, double* x, uint8_t* contacts) noexcept nogil:
        cdef uint8_t quality[MAX_CHANNELS]
        cdef double fade = greater(1 - 0.25 * (t - self.last_t), 0)
        cdef Channel* c
        cdef int k
        for k in range(self.count):
            c = &self.channel[k]
            if not plausible(c, x[k]):
                quality[k] = MISSING if x[k] != x[k] else IMPLAUSIBLE
                c.known = 0
                continue
            quality[k] = self.flatness(c, t, x[k])
            if c.known < 2:
                # With nothing to predict from, a wild sample would pass.
                quality[k] = quality[k] or MISSING
                c.known += 1
                c.amplitude *= fade
            else:
                # The envelopes grow by steps, so that one surprise does not hide the next.
                c.roughness = greater(
                    c.roughness * fade * fade * fade,
                    lesser(fabs(x[k] - predict(self, c)), 2 * c.roughness + 0.1 * FLOOR * c.peak),
                )
                c.amplitude = greater(c.amplitude * fade, fabs(x[k]))
            c.before, c.last = c.last, x[k]
        self.before_t, self.last_t = self.last_t, t
        self.out.push(t, x, quality, contacts)

    cdef int flatness(self, Channel* c, double t, double x) noexcept nogil:
        """A healthy channel may repeat a value for ever near zero, so only a halted swing counts."""
        if x != c.last:
            if c.stale:
                c.known = 0
            if c.repeats >= 2:
                c.moving_since = t
            c.repeats, c.stale, c.flat_since = 0, False, t
            c.approach, c.flat_amplitude = fabs(x - c.before), c.amplitude
            c.was_moving = t - c.moving_since > 1
            return 0
        c.repeats += 1
        if c.stale:
            return STALE
        if c.repeats < 2 or c.flat_amplitude < 2 * FLOOR * c.peak:
            return 0
        cdef double flat_for = t - c.flat_since
        cdef bint at_top = fabs(x) >= 0.8 * c.flat_amplitude
        if fabs(x) < greater(0.05 * c.flat_amplitude, 2 * FLOOR * c.peak):
            # At zero a breaker may have opened, unless the other channels stopped with this one.
            c.stale = c.flat_since == self.frozen_at
        elif flat_for > 1:
            c.stale = True
        elif at_top:
            # A coarse converter also flattens a peak, but the approach to it is gentle.
            if flat_for > 0.125 or c.approach > 2 * fabs(x) * (1 - cos(7 * M_PI * (t - self.last_t))):
                return CLIPPED
        elif c.flat_amplitude < 2 * c.peak:  # after a fault, a CT's tail can be this flat
            c.stale = c.was_moving or flat_for > 0.25
        if c.stale:
            self.frozen_at = c.flat_since
        return STALE if c.stale else 0


cdef inline double predict(Screen s, Channel* c) noexcept nogil:
    return s.from_last * c.last + s.from_before * c.before


cdef inline double tolerance(Channel* c) noexcept nogil:
    return 4 * c.roughness + 0.1 * c.amplitude + FLOOR * c.peak


cdef inline bint plausible(Channel* c, double x) noexcept nogil:
    return fabs(x) < PLAUSIBLE * c.peak
