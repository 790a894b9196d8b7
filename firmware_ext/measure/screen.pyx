"""Judges each input sample before it is resampled: wild, missing, implausible, stale or clipped.

Times are in nominal cycles. A sample far from its prediction is held until the next one shows whether
it was a lone error, so only a surprise pays a sample's delay.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, M_SQRT2, NAN, fabs, sin
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from ied.firmware.frame cimport IMPLAUSIBLE, MAX_CHANNELS, MISSING, STALE
from ied.firmware.measure.flatness cimport moved, repeated, stands_high, trail_share, was_swinging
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
            if x[k] == c.last and (c.held == c.last or c.flat.repeats >= 2):
                # Flat on both sides. A heavy offset fault dips out of clipping as briefly as this.
                if c.flat.stale or fabs(c.last) < 2 * c.peak or not -1.1 < c.held / c.last < 1:
                    mended[k], c.repeats_next = c.last, True
                continue
            lone = not plausible(c, c.held) or fabs(next_error) < 0.5 * fabs(error)
            # A deeply saturated CT gives one narrow pulse each half cycle, in turn up and down.
            pulse = 0.4 < self.held_t - c.wild_at < 0.6 and -2 < error / c.wild_by < -0.5
            if lone and c.known < 4:
                # The prediction rests on samples that nothing vouched for, so any of them may be the one.
                if not fabs(error) < 0.15 * max(fabs(c.before), fabs(c.last), fabs(x[k])):
                    mended[k] = NAN
                    c.roughness = 2 * c.roughness + FLOOR * c.peak
            elif lone:
                if self.held_t - c.wild_at < 1.1:  # what recurs belongs to the waveform
                    c.roughness = greater(c.roughness, 0.25 * lesser(fabs(error), c.amplitude))
                c.wild_at, c.wild_by = self.held_t, error
                if not pulse:
                    mended[k] = expected[k] + share * next_error
        self.aim(self.held_t)
        self.holding = False
        self.accept(self.held_t, mended, self.held_contacts)

    cdef void accept(self, double t, double* x, uint8_t* contacts) noexcept nogil:
        cdef uint8_t quality[MAX_CHANNELS]
        cdef double fade = greater(1 - 0.25 * (t - self.last_t), 0), share = trail_share(t - self.last_t)
        cdef double error
        cdef Channel* c
        cdef int k
        for k in range(self.count):
            c = &self.channel[k]
            if not plausible(c, x[k]):
                quality[k] = MISSING if x[k] != x[k] else IMPLAUSIBLE
                c.known = 0
                continue
            if c.known == 0 and not c.flat.stale:  # a gap does not count as standing still
                c.flat.since, c.flat.level_since, c.flat.repeats = t, t, 0
            if c.flat.stale and x[k] != c.last:
                c.known = 0
            error = fabs(x[k] - predict(self, c))
            c.amplitude *= fade
            if c.known >= 2:
                c.amplitude = greater(c.amplitude, fabs(x[k]))
            c.flat.trail += share * (x[k] - c.flat.trail)
            if x[k] == c.last:
                quality[k] = self.flatness(c, t)
            else:
                quality[k] = 0
                moved(&c.flat, t, x[k], FLOOR * c.peak)
                c.flat.error, c.flat.noise, c.flat.amplitude = error, c.roughness, c.amplitude
            if stands_high(&c.flat, t, x[k], c.peak):
                quality[k], c.flat.stale = STALE, True
            if c.known < 2:
                # With nothing to predict from, a wild sample would pass.
                quality[k] = quality[k] & STALE or MISSING
            else:
                # The envelope grows by steps, so that one surprise does not hide the next.
                c.roughness = greater(
                    c.roughness * fade * fade * fade, lesser(error, 2 * c.roughness + 0.1 * FLOOR * c.peak)
                )
            c.known = min(c.known + 1, 4)
            c.before, c.last = c.last, x[k]
        self.before_t, self.last_t = self.last_t, t
        self.out.push(t, x, quality, contacts)

    cdef int flatness(self, Channel* c, double t) noexcept nogil:
        cdef double flat_for = t - c.flat.since + (t - self.last_t) * c.repeats_next
        cdef int quality = 0
        c.flat.repeats = min(c.flat.repeats + 1 + c.repeats_next, 2)
        c.repeats_next = False
        if c.flat.repeats == 2:
            quality = repeated(&c.flat, flat_for, c.peak)
        if quality == STALE and not c.flat.stale:
            self.frozen_at = c.flat.since
        elif c.flat.repeats == 2 and fabs(c.flat.since - self.frozen_at) < 0.1 and was_swinging(&c.flat):
            quality = STALE  # at zero a pole may have opened, but not just as another channel froze
        c.flat.stale = quality == STALE
        return quality


cdef inline double predict(Screen s, Channel* c) noexcept nogil:
    return s.from_last * c.last + s.from_before * c.before


cdef inline double tolerance(Channel* c) noexcept nogil:
    return 4 * c.roughness + 0.1 * c.amplitude + FLOOR * c.peak


cdef inline bint plausible(Channel* c, double x) noexcept nogil:
    return fabs(x) < PLAUSIBLE * c.peak
