from cpython.ref cimport PyObject

cdef struct Instruction:
    int code, out, a, b, c, memory


cdef class Program:
    cdef Instruction* instructions
    cdef PyObject** elements
    cdef int count
    cdef object keep

    cdef void run(self, double* v, double elapsed) noexcept nogil
