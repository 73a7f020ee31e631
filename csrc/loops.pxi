# The vectorized loops of simd/, and the choice of instruction set.

ctypedef Py_ssize_t idx

ctypedef fused element:
    double
    float
    int8_t
    uint8_t

cdef extern from "simd/simd.h" nogil:
    enum:
        FLOAT64
        FLOAT32
        INT8
        UINT8
        PANEL_WIDTH

    ctypedef struct MatrixLoops:
        void column_dots(idx, const void**, idx, const double*, idx, idx, double*,
                         idx) noexcept nogil
        void row_dots(idx, idx, const void*, idx, const double*, idx, idx, double*,
                      idx) noexcept nogil
        void column_moments(idx, const void*, double, const double*, const double*, double*,
                            idx) noexcept nogil
        void row_moments(idx, idx, const void*, idx, const double*, const double*, const double*,
                         double*, idx) noexcept nogil
        void panel_dots(idx, const void*, const int*, const double*, double*) noexcept nogil

    ctypedef struct Loops:
        const char* name
        MatrixLoops matrix[4]

        double dot(idx, const double*, const double*) noexcept nogil
        double sum(idx, const double*) noexcept nogil
        double distance(idx, const double*, double, const double*) noexcept nogil
        void multiply(idx, const double*, const double*, double*) noexcept nogil
        void blend(idx, double, const double*, double, const double*, double*) noexcept nogil
        void combine(idx, const void**, const double*, idx, double*) noexcept nogil
        void rotate(idx, double, double, const double*, double*, double*) noexcept nogil
        void raise_peaks(idx, const double*, double, double*) noexcept nogil
        double largest(idx, const double*) noexcept nogil

        double logistic_loss(idx, const double*, const double*, const double*) noexcept nogil
        void logistic_probabilities(idx, const double*, const double*, double*) noexcept nogil
        double logistic_gradient(idx, const double*, const double*, const double*, double*,
                                 double*) noexcept nogil
        double logistic_conjugate(idx, const double*, double, const double*,
                                  const double*) noexcept nogil
        idx logistic_move(idx, const double*, double, const double*, const double*,
                          double*) noexcept nogil

        double softmax_loss(idx, idx, const double*, const double*, const double*) noexcept nogil
        void softmax_probabilities(idx, idx, const double*, double*) noexcept nogil
        double softmax_gradient(idx, idx, const double*, const double*, const double*, double*,
                                double*) noexcept nogil
        double softmax_conjugate(idx, idx, const double*, double, const double*, const double*,
                                 const double*) noexcept nogil
        idx softmax_move(idx, idx, const double*, double, const double*, const double*,
                         double*) noexcept nogil
        void softmax_hessian_product(idx, idx, const double*, const double*, const double*,
                                     const double*, double*) noexcept nogil
        void raise_to_floor(idx, idx, double*, double, const double*) noexcept nogil

    const Loops* ppdna_supported_loops(int position)


cdef const Loops* simd = NULL


def instruction_sets():
    """The instruction sets that this build has and this CPU can run, slowest first."""
    names = []
    while ppdna_supported_loops(len(names)) != NULL:
        names.append(ppdna_supported_loops(len(names)).name.decode())
    return names


def select_instruction_set(name=None):
    """Use the loops of the named set, or of the fastest one. Not while a solve runs."""
    global simd
    names = instruction_sets()
    if name and name not in names:
        raise ValueError(f"PPDNA_SIMD must be one of {names} on this machine, not {name!r}")
    simd = ppdna_supported_loops(names.index(name) if name else len(names) - 1)
    return simd.name.decode()


cdef inline const MatrixLoops* loops_for(const element* _values) noexcept nogil:
    if element is double:
        return &simd.matrix[<int> FLOAT64]
    elif element is float:
        return &simd.matrix[<int> FLOAT32]
    elif element is int8_t:
        return &simd.matrix[<int> INT8]
    else:
        return &simd.matrix[<int> UINT8]


select_instruction_set(__import__("os").environ.get("PPDNA_SIMD"))
