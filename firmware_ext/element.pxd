cdef class Element:
    cdef int operate, pickup, block

    cdef void step(self, double* v) noexcept nogil
