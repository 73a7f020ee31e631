cimport cython

from .active_set cimport ActiveSet
from .goal cimport Goal, Step
from .gram cimport Gram
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena


@cython.final
cdef class ConjugateGradients:
    cdef Loss loss
    cdef ActiveSet active
    cdef Arena arena, sized
    cdef const double* hessian
    cdef idx n_steps
    cdef double energy, previous_energy  # residual . preconditioned
    cdef double decrement
    # Vectors over the samples,
    cdef double* image
    cdef double* weighted
    cdef double* mismatch
    # and over the active set.
    cdef double* residual
    cdef double* preconditioned
    cdef double* search
    cdef double* product
    cdef double* inverse_diagonal

    cdef int load(self, idx n) except -1
    cdef int solve_with_factor(self, Step* step, Gram gram) except -1 nogil
    cdef idx solve_with_diagonal(self, Step* step, Goal goal) except -1 nogil
    cdef void begin(self, Step* step) noexcept nogil
    cdef int measure(self) except -1 nogil
    cdef bint advance(self, Step* step) noexcept nogil
    cdef bint try_to_finish(self, Step* step, Gram gram, double target) noexcept nogil
    cdef double ridge_energy(self, Step* step) noexcept nogil
    cdef void form_diagonal(self, bint wide) noexcept nogil
