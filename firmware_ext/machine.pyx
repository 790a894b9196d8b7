"""The equation machine: a straight run of instructions over one block of numbers."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.ref cimport PyObject
from libc.math cimport M_PI, NAN, atan2, fabs, isfinite

from ied.firmware.element cimport Element
from ied.firmware.frame cimport address
from ied.firmware.truth cimport NO, UNKNOWN, YES, above, both, either


cpdef enum Op:
    CALL
    COPY
    SURE
    KEEP
    AND
    OR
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
            if i.code == Op.COPY:
                x = a
            elif i.code == Op.OR:
                x = either(a, b)
            elif i.code == Op.AND:
                x = both(a, b)
            elif i.code == Op.NOT:
                x = YES - a
            elif i.code == Op.SURE:
                x = a == YES
            elif i.code == Op.KEEP:
                x = a if isfinite(a) else v[i.out]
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
                x = timer(a, b, v[i.c], v + i.memory, elapsed)
            elif i.code == Op.LATCH:
                x = v[i.memory] = NO if b == YES else YES if a == YES else v[i.memory]
            else:
                x = rose(a, v + i.memory + 1)
                x = v[i.memory] = 0 if b == YES else v[i.memory] + x
            v[i.out] = x


cdef inline double lead(double* a, double* b) noexcept nogil:
    """Degrees by which one phasor (size, real, imaginary) leads another."""
    if not a[0] * b[0] > 0:
        return NAN
    return atan2(a[2] * b[1] - a[1] * b[2], a[1] * b[1] + a[2] * b[2]) * 180 / M_PI


cdef inline double rose(double x, double* was_low) noexcept nogil:
    """An edge needs a known NO before it, so neither start-up nor a gap in the data makes one."""
    cdef double edge = x == YES and was_low[0] == YES
    if x != UNKNOWN:
        was_low[0] = YES - x
    return edge


cdef inline double timer(double x, double pickup, double dropout, double* m, double elapsed) noexcept nogil:
    """m[0] counts up to the pickup time and m[1] down from the dropout time."""
    if x == YES:
        m[0] += elapsed if m[0] > 0 else 1
        if m[0] > pickup or m[1] > 0:
            m[1] = dropout + 1
        return m[1] > 0
    if x == NO:
        m[0] = 0
    m[1] = either(m[1] - (1 if m[1] > dropout else elapsed), 0)
    return YES if m[1] > 0 else x
