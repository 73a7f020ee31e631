# Scratch space, taken before the Newton steps begin and freed with its owner.

cdef void* allocate(idx n_bytes) except NULL:
    cdef void* memory = PyMem_RawMalloc(max(n_bytes, 1))
    if memory == NULL:
        raise MemoryError(f"could not allocate {n_bytes / 2**20:.0f} MiB of working memory")
    return memory


@cython.final
cdef class Arena:
    """Uninitialized arrays that live as long as the arena."""

    cdef void** newest  # each allocation begins with the address of the one before

    def __dealloc__(self):
        cdef void** older
        while self.newest != NULL:
            older = <void**> self.newest[0]
            PyMem_RawFree(self.newest)
            self.newest = older

    cdef void* take(self, idx n_bytes) except NULL:
        cdef void** memory = <void**> allocate(n_bytes + 72)
        memory[0] = self.newest
        self.newest = memory
        return <void*> ((<size_t> memory + 71) & ~(<size_t> 63))  # on a cache line

    cdef double* doubles(self, idx n) except NULL:
        return <double*> self.take(n * sizeof(double))

    cdef double* zeros(self, idx n) except NULL:
        return <double*> memset(self.doubles(n), 0, n * sizeof(double))

    cdef idx* indices(self, idx n) except NULL:
        return <idx*> self.take(n * sizeof(idx))


cdef inline void copy(idx n, const double* source, double* out) noexcept nogil:
    memcpy(out, source, n * sizeof(double))


cdef inline void clear(idx n, double* out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void swap(double** a, double** b) noexcept nogil:
    a[0], b[0] = b[0], a[0]


cdef inline double absolute_sum(idx n, const double* a) noexcept nogil:
    return simd.distance(n, a, 0, a)
