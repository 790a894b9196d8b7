"""All measurement: the banks, the frequency that they follow, power, and the alarms on the data."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport M_PI, NAN, cos, fabs, sin, sqrt
from libc.stdint cimport int64_t

from ied.firmware.frame cimport CYCLE, MAX_CHANNELS, Frame
from ied.firmware.measure.bank cimport HARMONICS, Bank, Tuning
from ied.firmware.measure.readings cimport Readings
from ied.firmware.truth cimport delayed

cdef struct Memory:
    double offset_hz  # tracked less nominal
    double untracked, reversed_for
    double flag_hold[4]

cdef Readings _r
cdef double* _base = <double*>&_r
READINGS_SIZE = sizeof(Readings) // sizeof(double)
OFFSETS = {
    "lane": [<double*>&_r.lane[k] - _base for k in range(5)],
    "line": [<double*>&_r.line[k] - _base for k in range(3)],
    "positive": [<double*>&_r.positive - _base],
    "negative": [<double*>&_r.negative - _base],
    "rms": [&_r.rms[k] - _base for k in range(4)],
    **{f"h{h + 2}": [&_r.harmonic[h][k] - _base for k in range(4)] for h in range(4)},
    "frequency": [&_r.frequency - _base, &_r.frequency_rate - _base],
    "power": [&_r.active - _base, &_r.reactive - _base, &_r.apparent - _base, &_r.power_factor - _base],
}
FLAGS = ("missing", "stale", "implausible", "clipped")  # in the order of their bits in a frame


@cython.final
cdef class Meter:
    def __init__(self, pins, banks, int channels, double nominal_hz, int system):
        """The first bank that can tell the frequency sets it. F and its rate go to `system`."""
        cdef Bank bank
        if len(banks) > MAX_SETS or channels > MAX_CHANNELS:
            raise ValueError("too many sets or channels")
        self.keep, self.count, self.channels = list(banks), len(banks), channels
        for k, bank in enumerate(self.keep):
            self.banks[k] = <PyObject*>bank
        self.nominal_hz, self.system = nominal_hz, system
        self.flags[:] = [pins.output(flag) for flag in FLAGS]
        self.rotation = pins.output("rotation")
        self.memory = pins.memory(
            "offset_hz", "untracked", "reversed_for",
            *[f"{flag}_hold" for flag in FLAGS],
        )
        self.tuning.cos[0] = 1

    cdef void update(self, Frame* frame, int64_t n, double* v) noexcept nogil:
        cdef int k, place
        self.tune(self.nominal_hz + (<Memory*>(v + self.memory)).offset_hz)
        for k in range(self.count):
            place = (<Bank>self.banks[k]).place
            (<Bank>self.banks[k]).update(frame, n, &self.tuning, <Readings*>(v + place))
        for k in range(self.count):
            place = (<Bank>self.banks[k]).voltage_place
            if place >= 0:
                power(
                    <Readings*>(v + (<Bank>self.banks[k]).place), <Readings*>(v + place),
                    (<Bank>self.banks[k]).rated,
                )
        self.track(v)
        self.supervise(frame, n, v)

    cdef void tune(self, double hz) noexcept nogil:
        cdef Tuning* t = &self.tuning
        cdef int h
        if hz != self.tuned_hz:
            self.tuned_hz = hz
            t.period = CYCLE * self.nominal_hz / hz
            t.per_sample = 1 / t.period
            t.half_cos, t.half_sin = cos(M_PI / t.period), sin(M_PI / t.period)
            self.step_cos, self.step_sin = 1 - 2 * t.half_sin * t.half_sin, 2 * t.half_sin * t.half_cos
        cdef double c = t.cos[0] * self.step_cos - t.sin[0] * self.step_sin
        cdef double s = t.sin[0] * self.step_cos + t.cos[0] * self.step_sin
        cdef double unit = 1.5 - 0.5 * (c * c + s * s)  # keeps the rotor on the unit circle for ever
        t.cos[0], t.sin[0] = c * unit, s * unit
        for h in range(1, HARMONICS):
            t.cos[h] = t.cos[h - 1] * t.cos[0] - t.sin[h - 1] * t.sin[0]
            t.sin[h] = t.sin[h - 1] * t.cos[0] + t.cos[h - 1] * t.sin[0]

    cdef void track(self, double* v) noexcept nogil:
        cdef Memory* m = <Memory*>(v + self.memory)
        cdef bint have_voltage = False, dead = True, blind = True
        cdef int k
        v[self.system] = v[self.system + 1] = NAN
        for k in range(self.count):
            if have_voltage and not (<Bank>self.banks[k]).is_voltage:
                break  # an unsteady voltage means a disturbance, and the currents are no better then
            if (<Bank>self.banks[k]).frequency.rough_hz > 0:
                m.offset_hz = (<Bank>self.banks[k]).frequency.rough_hz - self.nominal_hz
                m.untracked = 0
                v[self.system] = (<Bank>self.banks[k]).frequency.hz
                v[self.system + 1] = (<Bank>self.banks[k]).frequency.hz_per_s
                return
            have_voltage |= (<Bank>self.banks[k]).is_voltage and (<Bank>self.banks[k]).frequency.live
            dead &= not (<Bank>self.banks[k]).frequency.live
            blind &= not (<Bank>self.banks[k]).sees()
        # A motor runs down after its breaker opens, but the next close is near nominal frequency. Missing
        # data shows nothing of the kind, so the frequency before a gap is the best guess after it.
        if blind:
            m.untracked = 0
        elif delayed(1, &m.untracked, CYCLE * self.nominal_hz) or (
            dead and m.untracked > CYCLE and fabs(m.offset_hz) > 6
        ):
            m.offset_hz = 0

    cdef void supervise(self, Frame* frame, int64_t n, double* v) noexcept nogil:
        cdef Memory* m = <Memory*>(v + self.memory)
        cdef Readings* r
        cdef int seen = 0, k
        cdef bint backwards = False
        if n >= CYCLE:  # the front end needs a few samples to start
            for k in range(self.channels):
                seen |= frame.quality[k]
        for k in range(4):
            if seen >> k & 1:
                m.flag_hold[k] = 2 * CYCLE
            elif m.flag_hold[k] > 0:
                m.flag_hold[k] -= 1
            v[self.flags[k]] = m.flag_hold[k] > 0
        for k in range(self.count):
            r = <Readings*>(v + (<Bank>self.banks[k]).place)
            backwards |= r.negative.size > max(3 * r.positive.size, 0.05 * (<Bank>self.banks[k]).rated)
        v[self.rotation] = delayed(backwards, &m.reversed_for, 3 * CYCLE)


cdef inline void power(Readings* i, Readings* u, double rated) noexcept nogil:
    cdef double p = 0, q = 0
    cdef int k
    for k in range(3):
        p += u.lane[k].re * i.lane[k].re + u.lane[k].im * i.lane[k].im
        q += u.lane[k].im * i.lane[k].re - u.lane[k].re * i.lane[k].im
    i.active, i.reactive, i.apparent = p, q, sqrt(p * p + q * q)
    cdef bint flows = i.lane[0].size + i.lane[1].size + i.lane[2].size > 0.015 * rated  # or it is noise
    i.power_factor = p / i.apparent if flows and i.apparent > 0 else NAN
