# A breaker's mechanism. Once it has a command it finishes the stroke, and a trip outranks a close.

from libc.stdint cimport uint64_t

cdef struct Pole:
    double opening, closing  # samples; infinite for a stuck pole
    double closed, conducts, travel  # travel counts down to the end of a stroke
    double trip  # which watched bit, or -1
    double a_contact, b_contact  # which inputs, or -1

cdef struct Breaker:
    Pole poles[3]
    double close, upstream, a_contact, b_contact


cdef inline bint is_up(double** bits, double which) noexcept nogil:
    return which >= 0 and bits[<int>which][0] == 1


cdef inline void drive(Breaker* b, double** bits) noexcept nogil:
    cdef Pole* p
    cdef int k
    for k in range(3):
        p = &b.poles[k]
        if p.travel > 0:
            p.travel -= 1
            if p.travel <= 0:
                p.closed = not p.closed
                p.conducts = True  # when the contacts part, the arc carries on until a current zero
        elif is_up(bits, p.trip):
            p.travel = p.opening if p.closed else 0
        elif not p.closed and is_up(bits, b.close):
            p.travel = p.closing


cdef inline uint64_t contact(double which, bint state) noexcept nogil:
    return <uint64_t>1 << <int>which if which >= 0 and state else 0


cdef inline uint64_t auxiliary(Breaker* b) noexcept nogil:
    """The whole breaker's 52a is closed while any pole is."""
    cdef uint64_t contacts = 0
    cdef bint some = False, closed
    cdef int k
    for k in range(3):
        closed = b.poles[k].closed != 0
        some |= closed
        contacts |= contact(b.poles[k].a_contact, closed) | contact(b.poles[k].b_contact, not closed)
    return contacts | contact(b.a_contact, some) | contact(b.b_contact, not some)
