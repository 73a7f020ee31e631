cimport cython

from .active_set cimport ActiveSet
from .goal cimport Goal, Step
from .gram cimport Gram
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .tiles cimport Tile


@cython.final
cdef class ConjugateGradients:
    cdef Loss loss
    cdef ActiveSet active
    cdef Arena arena, sized
    cdef Gram gram
    cdef idx n_steps
    cdef double energy, previous_energy  # residual . preconditioned
    cdef double decrement
    # Vectors over the samples,
    cdef double* image
    cdef double* weighted
    # and over the active set.
    cdef double* residual
    cdef double* preconditioned
    cdef double* search
    cdef double* product
    cdef double* inverse_diagonal

    cdef int load(self, idx n) except -1
    cdef int solve_with_factor(self, Step* step) except -1 nogil
    cdef idx solve_with_diagonal(self, Step* step, Goal goal) except -1 nogil
    cdef void begin(self, Step* step) noexcept nogil
    cdef void form_direction(self, Tile tile) noexcept nogil
    cdef int measure(self) except -1 nogil
    cdef bint advance(self, Step* step) noexcept nogil
    cdef void weigh_image(self, Tile tile) noexcept nogil
    cdef void move_margins(self, Tile tile) noexcept nogil
    cdef bint try_to_finish(self, Step* step, double target) noexcept nogil
    cdef void add_mismatch(self, Tile tile) noexcept nogil
    cdef void move_by_old_hessian(self, Tile tile) noexcept nogil
    cdef double ridge_energy(self, Step* step) noexcept nogil
    cdef void form_diagonal(self, const double* hessian, bint wide) noexcept nogil
