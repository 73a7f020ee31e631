from .loops cimport idx


cdef void sparse_dots(void* argument, idx part, idx n_parts) noexcept nogil


cdef void sparse_combine(void* argument, idx part, idx n_parts) noexcept nogil
