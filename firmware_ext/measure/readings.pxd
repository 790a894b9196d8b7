# What is measured on one set of CTs or VTs, in primary rms. It lies in the block of values, so it holds
# doubles only. A reading that rests on a doubtful sample is NaN.

cdef enum:
    NEUTRAL = 3  # lanes 0 to 2 are the phases
    LANES = 4
    RESIDUAL = 4  # the sum of the phases
    STAGGER = 4  # samples between the two sums that reveal decaying DC

cdef struct Phasor:
    double size, re, im  # it turns with the waveform, so only angles between phasors mean anything

cdef struct Readings:
    Phasor lane[5]
    Phasor line[3]  # AB, BC, CA
    Phasor positive, negative
    double sample[5]
    double swing[5]  # the last cycle's smoothed peak-to-peak, as the rms of a sine that swings as far
    double rms[LANES]
    double harmonic[4][LANES]  # second to fifth
    double clipped[LANES]  # the level at which samples in the window were clipped, or 0
    double frequency, frequency_rate
    double active, reactive, apparent, power_factor
    double period  # samples in a tracked cycle


cdef inline double settling(Readings* r) noexcept nogil:
    """Samples for which one step in the waveform disturbs a phasor."""
    return r.period + STAGGER + 1
