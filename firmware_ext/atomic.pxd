from libc.stdint cimport int64_t, uint64_t

cdef extern from * nogil:
    """
    #define ied_load(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
    #define ied_store(p, x) __atomic_store_n(p, x, __ATOMIC_RELEASE)
    #define ied_take(p) __atomic_exchange_n(p, 0, __ATOMIC_ACQ_REL)
    #define ied_merge(p, x) __atomic_fetch_or(p, x, __ATOMIC_ACQ_REL)
    #define ied_fence() __atomic_thread_fence(__ATOMIC_SEQ_CST)
    """
    int64_t load "ied_load"(int64_t* place)
    void store "ied_store"(int64_t* place, int64_t value)
    uint64_t take "ied_take"(uint64_t* place)
    void merge "ied_merge"(uint64_t* place, uint64_t bits)
    void fence "ied_fence"()
