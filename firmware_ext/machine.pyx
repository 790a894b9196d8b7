"""The equation machine: a straight run of instructions over one block of numbers."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.ref cimport PyObject
from libc.math cimport M_PI, NAN, atan2, fabs, isfinite

from ied.firmware.element cimport Element
from ied.firmware.frame cimport CYCLE, address
from ied.firmware.truth cimport NO, UNKNOWN, YES, above, both, either

cdef enum:
    BRIEF_DOUBT = 5 * CYCLE  # outlasts the doubt that a few lost samples leave in the filters

cdef struct Timer:
    double elapsed, remaining, possible, doubt_for


cpdef enum Op:
    CALL
    COPY
    SURE
    KEEP
    AND
    OR  # reaches the machine as ANY, which has four inputs
    ANY
    NOT
    ABOVE
    AT_LEAST
    EQUAL
    ADD
    SUBTRACT
    MULTIPLY
    DIVIDE
    ABS
    MIN
    MAX
    ANGLE
    RISE
    FALL
    TIMER
    LATCH
    COUNT
    FINITE
    RECALL


@cython.final
cdef class Program:
    def __init__(self, instructions, elements):
        """Each instruction is (op, out, a, b, c, memory). CALL steps `elements[a]`."""
        cdef Element element
        self.keep = list(elements)
        self.instructions = <Instruction*>PyMem_Calloc(len(instructions) + 1, sizeof(Instruction))
        self.elements = <PyObject**>PyMem_Calloc(len(elements) + 1, sizeof(PyObject*))
        if self.instructions == NULL or self.elements == NULL:
            raise MemoryError
        for k, element in enumerate(self.keep):
            self.elements[k] = <PyObject*>element
        for k, (code, out, a, b, c, memory) in enumerate(instructions):
            self.instructions[k] = Instruction(code, out, a, b, c, memory)
        self.count = len(instructions)

    def __dealloc__(self):
        PyMem_Free(self.instructions)
        PyMem_Free(self.elements)

    def evaluate(self, values, double elapsed):
        """One pass from Python, `elapsed` samples after the last."""
        self.run(<double*>address(values, "float64"), elapsed)

    cdef void run(self, double* v, double elapsed) noexcept nogil:
        cdef Instruction* i
        cdef double a, b, x
        cdef int k
        for k in range(self.count):
            i = self.instructions + k
            if i.code == Op.CALL:
                (<Element>self.elements[i.a]).step(v)
                continue
            a = v[i.a]
            b = v[i.b]
            if i.code == Op.ANY:  # the commonest, so it goes round the jump table
                v[i.out] = either(either(a, b), either(v[i.c], v[i.memory]))
                continue
            if i.code == Op.COPY:
                x = a
            elif i.code == Op.AND:
                x = both(a, b)
            elif i.code == Op.NOT:
                x = YES - a
            elif i.code == Op.ABOVE:
                x = above(a, b)
            elif i.code == Op.AT_LEAST:
                x = YES - above(b, a)
            elif i.code == Op.EQUAL:
                x = YES - either(above(a, b), above(b, a))
            elif i.code == Op.ADD:
                x = a + b
            elif i.code == Op.SUBTRACT:
                x = a - b
            elif i.code == Op.MULTIPLY:
                x = a * b
            elif i.code == Op.DIVIDE:
                x = a / b if b != 0 else NAN
            elif i.code == Op.ABS:
                x = fabs(a)
            elif i.code == Op.MIN:
                x = a if a < b else b if b <= a else NAN
            elif i.code == Op.MAX:
                x = a if a > b else b if b >= a else NAN
            elif i.code == Op.ANGLE:
                x = lead(v + i.a, v + i.b)
            elif i.code == Op.RISE:
                x = rose(a, v + i.memory)
            elif i.code == Op.FALL:
                x = rose(YES - a, v + i.memory)
            elif i.code == Op.TIMER:
                x = timer(a, b, v[i.c], <Timer*>(v + i.memory), elapsed)
            elif i.code == Op.LATCH:
                x = latch(a, b, v + i.memory)
            elif i.code == Op.COUNT:
                x = both(rose(a, v + i.memory + 1), YES - b) == YES
                x = v[i.memory] = 0 if b == YES else v[i.memory] + x
            elif i.code == Op.SURE:
                x = UNKNOWN if a == UNKNOWN else b
            elif i.code == Op.FINITE:
                x = b if isfinite(a) else UNKNOWN
            else:
                x = recall(a, isfinite(a) if i.code == Op.KEEP else a != UNKNOWN, b, v + i.memory)
            v[i.out] = x


cdef inline double lead(double* a, double* b) noexcept nogil:
    """Degrees by which one phasor (size, real, imaginary) leads another."""
    if not a[0] * b[0] > 0:
        return NAN
    return atan2(a[2] * b[1] - a[1] * b[2], a[1] * b[1] + a[2] * b[2]) * 180 / M_PI


cdef inline double rose(double x, double* was_low) noexcept nogil:
    """An edge needs a known NO before it, so neither start-up nor a gap in the data makes one."""
    if x == UNKNOWN:
        return UNKNOWN
    cdef double edge = x == YES and was_low[0] == YES
    was_low[0] = YES - x
    return edge


cdef inline double latch(double on, double off, double* state) noexcept nogil:
    """Only sure inputs change it. While it is clear and might be setting, it is in doubt."""
    cdef double setting = both(on, YES - off)
    if off == YES or setting == YES:
        state[0] = setting
    return either(state[0], setting)


cdef inline double timer(double x, double pickup, double dropout, Timer* m, double elapsed) noexcept nogil:
    """`elapsed` counts the time for which `x` was surely up, and `possible` for which it may have been."""
    m.possible = 0 if x == NO else m.possible + (elapsed if m.possible > 0 else 1)
    m.doubt_for = m.doubt_for + elapsed if x == UNKNOWN else 0
    if x == YES:
        m.elapsed += elapsed if m.elapsed > 0 else 1
        if m.elapsed > pickup or m.remaining > 0:
            m.remaining = dropout + 1
            return YES
        return UNKNOWN if m.possible > pickup else NO
    # Under lasting doubt, short pulses would otherwise add up to the pickup time.
    if x == NO or m.doubt_for > BRIEF_DOUBT:
        m.elapsed = 0
    m.remaining = either(m.remaining - (1 if m.remaining > dropout else elapsed), 0)
    return YES if m.remaining > 0 else x


cdef inline double recall(double x, bint is_sure, double loop_is_sure, double* last) noexcept nogil:
    """Feedback. Doubt that no longer comes from outside the loop gives way to the last sure value."""
    if is_sure:
        last[0] = x
    return last[0] if loop_is_sure == YES else x
