"""The filters of one set of CTs or VTs.

Every window is the difference of two running sums, so its cost does not depend on its length, and its
length can follow the frequency to a fraction of a sample. The sums restart on each lap of their ring,
so rounding errors cannot build up.
"""

cimport cython
from libc.math cimport INFINITY, M_SQRT2, NAN, fabs, sqrt, sqrtf
from libc.stdint cimport int64_t

from ied.firmware.frame cimport CLIPPED, CYCLE, DOUBT, Frame
from ied.firmware.measure.frequency cimport FrequencyMeter
from ied.firmware.measure.readings cimport LANES, RESIDUAL, STAGGER, Phasor, Readings
from ied.firmware.truth cimport both as lesser
from ied.firmware.truth cimport either as greater

cdef enum:
    SMOOTH = 10  # an eighth of a cycle
    BLOCK = 20

cdef double ZEROS[SUMS]
cdef float NO_OVERTONES[OVERTONES]
cdef double THIRD = 1.0 / 3
cdef double SWING_TO_RMS = 1 / (2 * M_SQRT2 * 9.7475)  # the sum of SMOOTH samples of a unit sine


@cython.final
cdef class Bank:
    def __init__(self, int place, terms, double rated, bint is_voltage, int voltage_place, double rate, acb):
        """Each term (lane, channel, weight) adds a channel to a lane. A voltage_place of -1 is none."""
        if len(terms) > 12:
            raise ValueError("too many terms")
        self.place, self.voltage_place, self.rated, self.is_voltage = place, voltage_place, rated, is_voltage
        self.turn = -sqrt(0.75) if acb else sqrt(0.75)
        self.frequency = FrequencyMeter(rate, rated, is_voltage)
        self.term_count = len(terms)
        for k, (lane, channel, weight) in enumerate(terms):
            self.terms[k] = Term(lane, channel, weight)
        for k in range(LANES):
            self.unclipped[k] = LAP

    cdef void update(self, Frame* frame, int64_t n, Tuning* t, Readings* r) noexcept nogil:
        cdef double x[LANES]
        cdef double filtered[3]
        cdef int at = n & (LAP - 1), k
        r.period = t.period
        self.wire(frame, x, r)
        self.accumulate(x, at, t)
        self.filter(at, t, r)
        self.follow_swing(n, r)
        combine(r, self.turn)
        for k in range(3):
            # A square-wave band-pass: no DC, no even harmonics, and no dependence on the tuning.
            filtered[k] = 2 * self.latest(at, CYCLE // 2, k) - self.latest(at, CYCLE, k)
            if self.good[k] < CYCLE:
                filtered[k] = NAN
        self.frequency.update(filtered)
        r.frequency, r.frequency_rate = self.frequency.hz, self.frequency.hz_per_s

    cdef bint sees(self) noexcept nogil:
        """Whether a phase has had sound data for long enough to show the slowest wave."""
        return max(self.good[0], self.good[1], self.good[2]) == LAP

    cdef void wire(self, Frame* frame, double* x, Readings* r) noexcept nogil:
        cdef int quality[LANES]
        cdef int k
        cdef Term* term
        for k in range(LANES):
            x[k] = quality[k] = 0
        for k in range(self.term_count):
            term = &self.terms[k]
            x[term.lane] += term.weight * frame.analog[term.channel]
            quality[term.lane] |= frame.quality[term.channel]
        for k in range(LANES):
            if quality[k] & DOUBT or not fabs(x[k]) < INFINITY:
                x[k] = self.good[k] = 0
                r.sample[k] = NAN
            else:
                self.good[k] = min(self.good[k] + 1, LAP)
                r.sample[k] = x[k]
            self.unclipped[k] = 0 if quality[k] & CLIPPED else min(self.unclipped[k] + 1, LAP)
            if self.unclipped[k] == 0:
                self.clipped_at[k] = max(self.clipped_at[k], fabs(x[k]), 1e-30)
            elif self.unclipped[k] > r.period + STAGGER:
                self.clipped_at[k] = 0
            r.clipped[k] = self.clipped_at[k]
        self.good[RESIDUAL] = min(self.good[0], self.good[1], self.good[2])
        r.sample[RESIDUAL] = r.sample[0] + r.sample[1] + r.sample[2]

    cdef void accumulate(self, double* x, int at, Tuning* t) noexcept nogil:
        cdef double* now = self.sums[at]
        cdef double* before = &self.sums[at - 1][0] if at else &ZEROS[0]
        cdef float* earlier = &self.overtones[at - 1][0] if at else &NO_OVERTONES[0]
        cdef double gain[SUMS]
        cdef float overtones[OVERTONES]
        cdef float single[LANES]
        cdef float cos, sin
        cdef int h, k
        for k in range(LANES):
            gain[k] = before[k] + x[k]
            gain[LANES + k] = before[LANES + k] + x[k] * x[k]
            gain[2 * LANES + k] = before[2 * LANES + k] + x[k] * t.cos[0]
            gain[3 * LANES + k] = before[3 * LANES + k] - x[k] * t.sin[0]
            single[k] = <float>x[k]
        for h in range(4):
            cos, sin = <float>t.cos[h + 1], <float>t.sin[h + 1]
            for k in range(LANES):
                overtones[h * LANES + k] = earlier[h * LANES + k] + single[k] * cos
                overtones[(4 + h) * LANES + k] = earlier[(4 + h) * LANES + k] + single[k] * sin
        for k in range(SUMS):
            now[k] = gain[k]
        for k in range(OVERTONES):
            self.overtones[at][k] = overtones[k]

    cdef double latest(self, int at, int count, int lane) noexcept nogil:
        """The sum of a lane's last `count` samples."""
        cdef double total = self.sums[at][lane] - self.sums[(at - count) & (LAP - 1)][lane]
        return total + self.sums[LAP - 1][lane] if at < count else total

    cdef void filter(self, int at, Tuning* t, Readings* r) noexcept nogil:
        cdef double w[SUMS]
        cdef double scale[LANES]
        cdef double size[LANES]
        cdef double earlier[LANES]
        cdef double real[LANES]
        cdef double imaginary[LANES]
        cdef int whole = <int>t.period, k
        cdef double part = t.period - whole
        cdef double wrapped = wrapped_share(at, t.period)
        cdef double* now = self.sums[at]
        cdef double* near = self.sums[(at - whole) & (LAP - 1)]
        cdef double* far = self.sums[(at - whole - 1) & (LAP - 1)]
        cdef double* lap = self.sums[LAP - 1]
        cdef double half_cos = t.half_cos, half_sin = t.half_sin, cos = t.cos[0], sin = t.sin[0]
        cdef double re, im, p, q, dc
        for k in range(SUMS):
            w[k] = now[k] - near[k] + part * (near[k] - far[k])
        if wrapped:
            for k in range(SUMS):
                w[k] += wrapped * lap[k]
        for k in range(LANES):
            scale[k] = M_SQRT2 * t.per_sample if self.good[k] > t.period + STAGGER else NAN
        self.filter_harmonics(at, t, scale, r)
        for k in range(LANES):
            r.rms[k] = sqrt(greater(w[LANES + k], 0) * t.period / 2) * scale[k]
        for k in range(LANES):
            earlier[k], self.earlier[at & (STAGGER - 1)][k] = self.earlier[at & (STAGGER - 1)][k], w[k]
        for k in range(LANES):  # on locals and without branches, so that the compiler pairs the lanes
            # A cycle's sum S holds only DC. Decaying by d a sample, it leaks S(1 - d) / (e^jw - d) into
            # the fundamental, and two staggered sums give (1 - d) / (1 + d) as p / q.
            p = greater(fabs(earlier[k]) - fabs(w[k]), 0)
            p = p if earlier[k] * w[k] > 0 else 0
            q = STAGGER * (fabs(earlier[k]) + fabs(w[k])) * half_sin
            dc = w[k] * p
            p *= half_cos
            dc /= p * p + q * q + 1e-100
            re = w[2 * LANES + k] * cos - w[3 * LANES + k] * sin - dc * (p * half_cos - q * half_sin)
            im = w[2 * LANES + k] * sin + w[3 * LANES + k] * cos + dc * (q * half_cos + p * half_sin)
            real[k], imaginary[k] = re * scale[k], im * scale[k]
            size[k] = sqrt(re * re + im * im) * scale[k]
        for k in range(LANES):
            r.lane[k] = Phasor(size[k], real[k], imaginary[k])

    cdef void filter_harmonics(self, int at, Tuning* t, double* scale, Readings* r) noexcept nogil:
        cdef float w[OVERTONES]
        cdef float single[LANES]
        cdef int whole = <int>t.period, h, k
        cdef float part = <float>(t.period - whole), wrapped = <float>wrapped_share(at, t.period)
        cdef float* near = self.overtones[(at - whole) & (LAP - 1)]
        cdef float* far = self.overtones[(at - whole - 1) & (LAP - 1)]
        for k in range(OVERTONES):
            w[k] = self.overtones[at][k] - near[k] + part * (near[k] - far[k])
        if wrapped:
            for k in range(OVERTONES):
                w[k] += wrapped * self.overtones[LAP - 1][k]
        for k in range(LANES):
            single[k] = <float>scale[k]
        for k in range(OVERTONES):
            w[k] *= w[k]
        for h in range(4):
            for k in range(LANES):
                r.harmonic[h][k] = sqrtf(w[h * LANES + k] + w[(4 + h) * LANES + k]) * single[k]

    cdef void follow_swing(self, int64_t n, Readings* r) noexcept nogil:
        """Extremes are kept by quarter cycle, so the window is one to one and a quarter cycles."""
        cdef double smooth[5]
        cdef int k, b
        if n % BLOCK == 0:
            for k in range(5):
                self.highs[k][n // BLOCK % BLOCKS] = self.old_high[k] = self.high[k]
                self.lows[k][n // BLOCK % BLOCKS] = self.old_low[k] = self.low[k]
                self.high[k], self.low[k] = -INFINITY, INFINITY
                for b in range(BLOCKS):
                    self.old_high[k] = greater(self.old_high[k], self.highs[k][b])
                    self.old_low[k] = lesser(self.old_low[k], self.lows[k][b])
        for k in range(LANES):
            smooth[k] = self.latest(n & (LAP - 1), SMOOTH, k)
        smooth[RESIDUAL] = smooth[0] + smooth[1] + smooth[2]
        for k in range(5):
            if self.good[k] < SMOOTH:
                self.high[k] = self.old_high[k] = -INFINITY
                self.low[k] = self.old_low[k] = INFINITY
                for b in range(BLOCKS):
                    self.highs[k][b], self.lows[k][b] = -INFINITY, INFINITY
                r.swing[k] = NAN
                continue
            self.high[k] = greater(self.high[k], smooth[k])
            self.low[k] = lesser(self.low[k], smooth[k])
            r.swing[k] = SWING_TO_RMS * (
                greater(self.high[k], self.old_high[k]) - lesser(self.low[k], self.old_low[k])
            )


cdef inline double wrapped_share(int at, double period) noexcept nogil:
    """How much of the window's start lies in the previous lap."""
    return min(max(period - at, 0), 1)


cdef inline void put(Phasor* p, double re, double im) noexcept nogil:
    p.re, p.im, p.size = re, im, sqrt(re * re + im * im)


cdef inline void combine(Readings* r, double turn) noexcept nogil:
    """Residual, line and sequence phasors. `turn` is sin 120 degrees, negated for ACB rotation."""
    cdef Phasor a = r.lane[0], b = r.lane[1], c = r.lane[2]
    cdef double re = (a.re - (b.re + c.re) / 2) * THIRD, im = (a.im - (b.im + c.im) / 2) * THIRD
    cdef double across_re = turn * (c.im - b.im) * THIRD, across_im = turn * (b.re - c.re) * THIRD
    put(&r.lane[RESIDUAL], a.re + b.re + c.re, a.im + b.im + c.im)
    put(&r.positive, re + across_re, im + across_im)
    put(&r.negative, re - across_re, im - across_im)
    put(&r.line[0], a.re - b.re, a.im - b.im)
    put(&r.line[1], b.re - c.re, b.im - c.im)
    put(&r.line[2], c.re - a.re, c.im - a.im)
