"""Scratch space, taken before the Newton steps begin and freed with its owner."""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .loops cimport idx


cdef void* allocate(idx n_bytes) except NULL:
    cdef void* memory = PyMem_RawMalloc(max(n_bytes, 1))
    if memory == NULL:
        raise MemoryError(f"could not allocate {n_bytes / 2**20:.0f} MiB of working memory")
    return memory


@cython.final
cdef class Arena:
    """Uninitialized arrays that live as long as the arena."""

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

    cdef float* floats(self, idx n) except NULL:
        return <float*> self.take(n * sizeof(float))

    cdef uint8_t* flags(self, idx n) except NULL:
        """All false."""
        return <uint8_t*> memset(self.take(n), 0, n)

    cdef idx* indices(self, idx n) except NULL:
        return <idx*> self.take(n * sizeof(idx))
