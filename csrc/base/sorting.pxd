from .loops cimport idx

cdef struct Entry:
    double key
    idx index


cdef void sort(idx n, Entry* entries, Entry* spare) noexcept nogil
