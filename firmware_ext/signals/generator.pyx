"""One shot of the test set, sample by sample. Its breakers obey the relay, which closes the loop."""

cimport cython
from libc.math cimport M_PI, cos, fabs, fmod, sin
from libc.stdint cimport uint8_t, uint64_t

from ied.firmware.frame cimport MAX_CHANNELS, address
from ied.firmware.signals.breaker cimport Breaker, Pole, auxiliary, drive, is_up
from ied.firmware.signals.chain cimport Chain, measured

# How many doubles each table has in a row.
WIDTHS = {
    "stage": sizeof(Stage) // 8, "wave": sizeof(Wave) // 8, "harmonic": sizeof(Harmonic) // 8,
    "row": sizeof(Row) // 8, "chain": sizeof(Chain) // 8, "breaker": sizeof(Breaker) // 8,
}


cdef void* table(array, str kind) except NULL:
    if array.shape[array.ndim - 1] != WIDTHS[kind]:
        raise ValueError(f"a {kind} has {WIDTHS[kind]} numbers")
    return address(array, "float64")


@cython.final
cdef class Generator:
    def __init__(self, stages, contacts, waves, harmonics, rows, chains, breakers, switching, uint64_t seed):
        """`waves` is [stage, open poles, row]. A switching is (sample, breaker, pole, conducts)."""
        self.keep = stages, contacts, waves, harmonics, rows, chains, breakers, switching
        self.stage_count, self.variants, self.channels = len(stages), waves.shape[1], len(chains)
        self.breaker_count, self.switching_room = len(breakers), len(switching)
        expected = len(contacts), 8 if self.breaker_count else 1, self.channels + 3
        if waves.shape[:3] != expected or len(stages) != len(contacts) or len(rows) != self.channels + 3:
            raise ValueError("the tables do not match")
        if not self.stage_count or self.channels > MAX_CHANNELS:
            raise ValueError("no stages, or too many channels")
        self.stages, self.waves = <Stage*>table(stages, "stage"), <Wave*>table(waves, "wave")
        self.harmonics, self.rows = <Harmonic*>table(harmonics, "harmonic"), <Row*>table(rows, "row")
        self.chains, self.breakers = <Chain*>table(chains, "chain"), <Breaker*>table(breakers, "breaker")
        self.contacts = <uint64_t*>address(contacts, "uint64")
        self.switching = <double*>address(switching, "float64")
        self.seed = (seed + 1) * <uint64_t>0x9E3779B97F4A7C15 | 1
        self.stages[0].began = 0
        self.switch(NULL, 1, 0)
        self.retune(0, False)

    cdef bint next(self, double** bits, bint hold, double* x, uint8_t* contacts, int inputs) noexcept nogil:
        """False once the shot is over. With `hold` its last stage never is."""
        cdef double c = cos(self.theta), s = sin(self.theta), re
        cdef Turning* t
        cdef int k
        if self.age and self.stage_is_over(bits):
            if self.stage + 1 < self.stage_count:
                self.stage += 1
                self.stages[self.stage].began = self.count
                self.retune(0, True)
            elif not hold:
                return False
        if self.breaker_count:
            self.switch(bits, c, s)
        for k in range(self.channels):
            x[k] = self.value(k, c, s)
        if self.stages[self.stage].harmonics:
            self.add_harmonics(x, c, s)
        for k in range(self.channels):
            x[k] = measured(self.chains + k, x[k], &self.seed)
        cdef uint64_t closed = self.contacts[self.stage]
        for k in range(self.breaker_count):
            closed |= auxiliary(self.breakers + k)
        for k in range(inputs):
            contacts[k] = 2 * (closed >> k & 1)
        cdef Stage* stage = self.stages + self.stage
        cdef bint ramping = self.age < stage.samples
        for k in range(self.channels + 3):
            t = &self.now[k]
            t.offset = t.offset * self.decay if fabs(t.offset) > 1e-9 else 0
            if ramping and t.step_im:
                re = t.re * t.step_re - t.im * t.step_im
                t.re, t.im = re, t.re * t.step_im + t.im * t.step_re
        self.turn = stage.turn + stage.turn_step * min(self.age + 0.5, stage.samples)
        self.theta += self.turn
        if self.theta >= 2 * M_PI:
            self.theta -= 2 * M_PI
        self.age += 1
        self.count += 1
        return True

    cdef bint stage_is_over(self, double** bits) noexcept nogil:
        cdef Stage* stage = self.stages + self.stage
        cdef bint answered = stage.until >= 0 and is_up(bits, stage.until) == stage.until_state
        if self.age < stage.samples and not answered:
            return False
        if self.stage + 1 == self.stage_count or stage[1].start_angle < 0:
            return True
        return fmod(self.theta - stage[1].start_angle + self.turn / 2 + 4 * M_PI, 2 * M_PI) <= self.turn

    cdef double value(self, int row, double c, double s) noexcept nogil:
        cdef Turning* t = &self.now[row]
        cdef double age = min(<double>self.age, self.stages[self.stage].samples)
        return (self.wave[row].size + age * self.wave[row].size_step) * (t.re * c - t.im * s) + t.offset

    cdef void retune(self, double ago, bint new_stage) noexcept nogil:
        """Take up the waves of the present stage and open poles, as from `ago` samples back.

        The current in an inductance cannot jump, so what would be a step becomes a decaying offset.
        """
        cdef double before[ROWS]
        cdef double c = cos(self.theta - ago * self.turn), s = sin(self.theta - ago * self.turn), angle
        cdef Stage* stage = self.stages + self.stage
        cdef Turning* t
        cdef int k
        if self.count:
            self.stage -= new_stage
            for k in range(self.channels + 3):
                before[k] = self.value(k, c, s)
            self.stage += new_stage
        if new_stage:
            self.age = 0
        self.wave = self.waves + (self.stage * self.variants + self.open_poles) * (self.channels + 3)
        self.decay = stage.decay
        for k in range(self.channels + 3):
            t = &self.now[k]
            angle = self.wave[k].angle + min(<double>self.age, stage.samples) * self.wave[k].angle_step
            t.re, t.im, t.offset = cos(angle), sin(angle), 0
            t.step_re, t.step_im = cos(self.wave[k].angle_step), sin(self.wave[k].angle_step)
            if not self.rows[k].is_current:
                if is_cut(self.rows + k, self.dead_poles):
                    t.re = t.im = 0
            elif self.count and self.decay and not is_cut(self.rows + k, self.open_poles):
                t.offset = before[k] - self.value(k, c, s)

    cdef void switch(self, double** bits, double c, double s) noexcept nogil:
        cdef int open_poles = 0, dead_poles = 0, j, k
        cdef double ago = 0
        cdef double current[3]
        cdef bint conducted[3]
        cdef bint at_zero
        cdef Pole* pole
        for k in range(3):
            current[k] = self.value(self.channels + k, c, s) if bits != NULL else 0
        for j in range(self.breaker_count):
            for k in range(3):
                conducted[k] = self.breakers[j].poles[k].conducts != 0
            if bits != NULL:
                drive(self.breakers + j, bits)
            for k in range(3):
                pole = &self.breakers[j].poles[k]
                at_zero = current[k] * self.last[k] <= 0 or fabs(current[k]) < 1e-3
                if pole.conducts and not pole.closed and at_zero:
                    pole.conducts = False
                    if current[k] * self.last[k] < 0:
                        ago = current[k] / (current[k] - self.last[k])
                if (pole.conducts != 0) != conducted[k] and self.switchings < self.switching_room:
                    self.switching[4 * self.switchings] = self.count
                    self.switching[4 * self.switchings + 1] = j
                    self.switching[4 * self.switchings + 2] = k
                    self.switching[4 * self.switchings + 3] = pole.conducts
                    self.switchings += 1
                if not pole.conducts:
                    open_poles |= 1 << k
                    dead_poles |= <int>self.breakers[j].upstream << k
        if open_poles != self.open_poles or dead_poles != self.dead_poles:
            self.open_poles, self.dead_poles = open_poles, dead_poles
            if bits == NULL:
                return
            self.retune(ago, False)
            for k in range(3):
                current[k] = self.value(self.channels + k, c, s)
        for k in range(3):
            self.last[k] = current[k]

    cdef void add_harmonics(self, double* x, double c, double s) noexcept nogil:
        """They are sorted by order."""
        cdef Harmonic* h = self.harmonics + <int>self.stages[self.stage].first_harmonic
        cdef double re = c, im = s
        cdef int order = 1, k, row
        for k in range(<int>self.stages[self.stage].harmonics):
            while order < h[k].order:
                re, im = re * c - im * s, re * s + im * c
                order += 1
            row = <int>h[k].row
            if not is_cut(self.rows + row, self.open_poles if self.rows[row].is_current else self.dead_poles):
                x[row] += h[k].re * re - h[k].im * im


cdef inline bint is_cut(Row* row, int open_poles) noexcept nogil:
    return row.poles and open_poles & <int>row.poles == <int>row.poles
