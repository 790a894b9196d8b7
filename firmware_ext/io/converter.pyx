"""What every ADC shares: codes to primary units, the watch on the converter, and handing over its files.

The first inputs are the relay's channels, in order. The reference, if there is one, comes next.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t

from ied.firmware.atomic cimport fence, load, store
from ied.firmware.frame cimport MAX_CHANNELS
from ied.firmware.io.intake cimport Intake
from ied.firmware.io.wait cimport GIGA, now_ns, sleep_until

cdef int64_t STILL_NS = 100_000_000  # no real converter is this long without noise on any input
cdef double SWING = 5e-4  # of the span: a step that is more than noise
cdef double WIDEST_STEP = 0.135  # cycles, between samples that are interpolated

MOST_INPUTS = MAX_INPUTS


cdef class Converter(Intake):
    def __init__(self, front, per_volt, double bias, double reference, double tolerance):
        """`per_volt` is each channel's primary units for a volt at its pin. A `reference` of 0 is none."""
        super().__init__(front)
        for k, each in enumerate(per_volt):
            self.per_volt[k] = each
        self.bias, self.reference, self.tolerance = bias, reference, tolerance
        self.reference_volts, self.last_ns = NAN, -INFINITY

    def attach(self, inputs):
        """Let the loop use the device. Each of `inputs` is an ied.hardware.converter.Input."""
        if load(&self.attached) or not self.channels + bool(self.reference) <= len(inputs) <= MAX_INPUTS:
            raise ValueError("the converter cannot take these inputs now")
        for k, each in enumerate(inputs):
            self.inputs[k].lowest, self.inputs[k].highest = each.lowest, each.highest
            self.inputs[k].volts_per_code = each.volts_per_code
            self.inputs[k].volts_at_zero = each.volts_at_zero
        self.input_count, self.fresh = len(inputs), True
        store(&self.attached, 1)

    def detach(self):
        """True once the loop has let go of the device. The loop never waits for this thread."""
        cdef int64_t until_ns = now_ns() + 50_000_000
        store(&self.attached, 0)
        fence()
        with nogil:
            while load(&self.in_use) and now_ns() < until_ns:
                sleep_until(now_ns() + 50_000)
        return not load(&self.in_use)

    @property
    def codes(self):
        return [int(self.inputs[k].last) for k in range(self.input_count)]

    cdef bint fetch(self, int64_t deadline_ns) noexcept nogil:
        cdef bint heard = False
        cdef int64_t scans = self.scans
        if not self.heard_ns:
            self.heard_ns = self.still_since_ns = now_ns()
        if load(&self.attached):
            store(&self.in_use, 1)
            fence()
            if load(&self.attached):
                if self.fresh:
                    self.fresh = False
                    self.part()
                    self.begin()
                heard = self.acquire(deadline_ns)
            store(&self.in_use, 0)
        if self.scans != scans:
            self.heard_ns, self.silent_ns = now_ns(), 0
        elif not heard:
            self.silent_ns = max(deadline_ns - self.heard_ns, 0)
        return heard

    cdef bint acquire(self, int64_t deadline_ns) noexcept nogil:
        """As `fetch`, with the device in hand. Each scan goes to `inspect`, and then to `deliver`."""
        return False

    cdef void begin(self) noexcept nogil:
        """The device has just been opened."""

    cdef bint inspect(self, double* codes) noexcept nogil:
        """False if the scan is to be passed over. One that is in doubt gets NaN as its first code."""
        cdef bint same = True, swung = False, clipped = False, alike = self.input_count >= 3
        cdef Input* each
        cdef double volts
        cdef int k
        self.scans += 1
        for k in range(self.input_count):
            each = &self.inputs[k]
            same &= codes[k] == each.last
            swung |= fabs(codes[k] - each.last) > SWING * (each.highest - each.lowest)
            clipped |= not each.lowest < codes[k] < each.highest
            alike &= codes[k] == codes[0]
            each.last = codes[k]
        if not same:
            # A dead data line may go from all 0s to all 1s, which is a step of one code and no sign of life.
            self.repeats, self.halted = 0, swung or (self.halted and alike)
            self.stuck &= alike
        elif not self.stuck:
            self.repeats += 1
            if self.repeats == 1:
                # Clipping repeats too, but three inputs never clip on the same side at once.
                self.still_since_ns, self.halted = now_ns(), self.halted and (alike or not clipped)
                if self.halted:
                    return False  # a repeat would vouch for a wild scan, so wait for a third
            self.stuck = self.halted or (self.repeats > 40 and now_ns() - self.still_since_ns > STILL_NS)
        if self.reference and not self.stuck:
            each = &self.inputs[self.channels]
            volts = each.last * each.volts_per_code + each.volts_at_zero
            if self.reference_volts == self.reference_volts:
                volts = self.reference_volts + (volts - self.reference_volts) / 8
            self.reference_volts = volts
            self.drifted = fabs(volts / self.reference - 1) > self.tolerance * (0.8 if self.drifted else 1)
        if self.stuck or self.drifted:
            codes[0] = NAN
        return True

    cdef void deliver(self, double t, double* codes) noexcept nogil:
        cdef double x[MAX_CHANNELS]
        cdef double volts
        cdef int k
        if codes[0] != codes[0]:
            self.part()
            return
        for k in range(self.channels):
            volts = codes[k] * self.inputs[k].volts_per_code + self.inputs[k].volts_at_zero
            x[k] = (volts - self.bias) * self.per_volt[k]
        self.parted &= not t > self.newest
        self.push(t, x)

    cdef void deliver_at(self, double ns, double* codes) noexcept nogil:
        """For a converter with no steady pace, whose scans each have a true time."""
        if (ns - self.last_ns) / GIGA * self.nominal_hz > WIDEST_STEP:
            self.gaps += self.last_ns > -INFINITY
            self.part()
        self.last_ns = ns
        self.deliver(self.cycles_at(<int64_t>ns), codes)

    cdef void part(self) noexcept nogil:
        """Keep what follows from being joined to what came before. The screen would mend one blank."""
        cdef double blank[MAX_CHANNELS]
        cdef int k
        if self.parted:
            return
        for k in range(self.channels):
            blank[k] = NAN
        for _ in range(2):
            self.push(self.newest + 0.01, blank)
        self.parted = True
