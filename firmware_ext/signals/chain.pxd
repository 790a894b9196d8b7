# What lies between a primary quantity and its sample: a CT or CVT, noise, and the converter.
# ied/signals/transformers.py works out the constants.

from libc.math cimport fabs, rint
from libc.stdint cimport uint64_t

cdef enum:
    CVT_ORDER = 5
    STEEPNESS = 21  # of the excitation curve above its knee

cdef struct Ct:  # primary amperes; flux in units of the saturation flux
    double resistance, inductance  # flux per ampere held for half a sample, and per ampere
    double linear, saturated  # exciting current per unit of flux, and at the saturation flux
    double remanence, flux, current

cdef struct Cvt:
    double order, d
    double a[CVT_ORDER][CVT_ORDER]
    double b[CVT_ORDER]
    double c[CVT_ORDER]
    double state[CVT_ORDER]

cdef struct Chain:
    Ct ct
    Cvt cvt
    double noise, quantum, limit


cdef inline double through_ct(Ct* t, double primary) noexcept nogil:
    """The flux integrates the burden's voltage, and draws exciting current. Trapezoids, solved by Newton."""
    cdef double k = t.resistance + t.inductance
    cdef double known = t.flux + (t.resistance - t.inductance) * t.current
    cdef double flux = t.flux, exciting = 0, steep, step, square, fourth
    cdef int _
    for _ in range(60):
        square = flux * flux
        fourth = square * square
        steep = t.saturated * fourth * fourth * fourth * fourth * fourth  # flux ** (STEEPNESS - 1)
        exciting = t.linear * (flux - t.remanence) + steep * flux
        step = (known + k * (primary - exciting) - flux) / (1 + k * (t.linear + STEEPNESS * steep))
        if fabs(step) < 1e-10:
            break
        flux += min(max(step, -0.2), 0.2)
    t.flux, t.current = flux, primary - exciting
    return t.current


cdef inline double through_cvt(Cvt* t, double primary) noexcept nogil:
    cdef double after[CVT_ORDER]
    cdef double out = t.d * primary
    cdef int j, k
    for j in range(CVT_ORDER):
        out += t.c[j] * t.state[j]
        after[j] = t.b[j] * primary
        for k in range(CVT_ORDER):
            after[j] += t.a[j][k] * t.state[k]
    for j in range(CVT_ORDER):
        t.state[j] = after[j]
    return out


cdef inline double gaussian(uint64_t* seed) noexcept nogil:
    """Near enough: four uniform numbers, from one step of a xorshift generator."""
    cdef uint64_t x = seed[0]
    x ^= x << 13
    x ^= x >> 7
    x ^= x << 17
    seed[0] = x
    return (<double>((x & 65535) + (x >> 16 & 65535) + (x >> 32 & 65535) + (x >> 48)) - 131070) / 37837.2


cdef inline double measured(Chain* c, double x, uint64_t* seed) noexcept nogil:
    if c.ct.saturated:
        x = through_ct(&c.ct, x)
    elif c.cvt.order:
        x = through_cvt(&c.cvt, x)
    if c.noise:
        x += c.noise * gaussian(seed)
    if c.quantum:
        x = min(max(c.quantum * rint(x / c.quantum), -c.limit), c.limit - c.quantum)
    return x
