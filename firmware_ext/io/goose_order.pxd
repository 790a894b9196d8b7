# Tells a publisher's news from its old frames. Neither stNum nor t can alone: a restart sets the first back,
# and a step of the publisher's clock the second.

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ied.firmware.io.wait cimport GIGA

cdef struct Mark:
    uint32_t state, sequence
    uint64_t time
    int64_t expires_ns

cdef struct Order:
    bint started, has_rival
    Mark last
    uint64_t newest_time  # of any state since the publisher started
    uint64_t retired_time  # the same, before its last restart
    Mark rival  # the last of a run of frames that looked old
    int64_t rival_since_ns, restarts


cdef inline bint ahead(uint32_t a, uint32_t b) noexcept nogil:
    """Across the rollover too."""
    return <int32_t>(a - b) > 0


cdef inline bint follows(const Mark* new, const Mark* old) noexcept nogil:
    if new.state == old.state:
        return new.time >= old.time and new.sequence != 0 and ahead(new.sequence, old.sequence)
    return new.time >= old.time and ahead(new.state, old.state)


cdef inline bint outlasts(Order* order, const Mark* new, int64_t now_ns) noexcept nogil:
    """Whether frames that look old have kept counting for a second, and are all that is left.

    So does a publisher that restarts with its clock set back. Late frames and duplicates do not.
    """
    if not order.has_rival or now_ns > order.rival.expires_ns:
        order.has_rival, order.rival, order.rival_since_ns = True, new[0], now_ns
    elif follows(new, &order.rival):
        order.rival = new[0]
        return now_ns - order.rival_since_ns >= GIGA and now_ns > order.last.expires_ns
    return False


cdef inline bint admit(Order* order, const Mark* new, int64_t now_ns) noexcept nogil:
    cdef bint is_next = new.state == order.last.state % 0xFFFFFFFFU + 1 and new.time > order.retired_time
    if not order.started or is_next or follows(new, &order.last):
        order.newest_time = max(order.newest_time, new.time)
    elif new.time > order.newest_time:
        order.retired_time, order.newest_time = order.newest_time, new.time
        order.restarts += 1
    elif outlasts(order, new, now_ns):
        order.retired_time, order.newest_time = 0, new.time
        order.restarts += 1
    else:
        return False
    order.started, order.has_rival, order.last = True, False, new[0]
    return True
