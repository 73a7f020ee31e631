cimport cython

from .loops cimport idx

cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock)
    int PyThread_acquire_lock(PyThread_type_lock, int wait)
    void PyThread_release_lock(PyThread_type_lock)
    unsigned long PyThread_start_new_thread(void (*function)(void*) noexcept nogil, void* argument)

ctypedef void (*Task)(void* job, idx part, idx n_parts) noexcept nogil

cdef struct Worker:
    PyThread_type_lock begin, end  # each is held until its event
    Task task                      # NULL means to quit
    void* job
    idx part, n_parts

cdef enum:
    LARGEST_TEAM = 16
    # Tries for a lock before sleeping on it, about 0.3 ms: waking up costs as much as a product.
    SPINS = 20000
    # Entries that a thread must have to itself, to be worth calling.
    ENTRIES_PER_PART = 150000
    # Or samples, in work that is done for each of them.
    SAMPLES_PER_PART = 6000


@cython.final
cdef class Team:
    cdef Worker* workers[LARGEST_TEAM]
    cdef idx n_workers
    cdef readonly idx limit  # on its size
    cdef bint serial_blas    # whether BLAS's threads would compete with those of the solver

    cdef void grow(self, idx size) noexcept
    cdef idx run(self, Task task, void* job, double entries) noexcept nogil


cdef inline idx share_start(idx n, idx part, idx n_parts) noexcept nogil:
    """Where a part of n items begins: at a multiple of 8, which the loops take at a time."""
    return n if part == n_parts else n * part // n_parts // 8 * 8
