from libc.stdint cimport int8_t, uint8_t

ctypedef Py_ssize_t idx

ctypedef fused element:
    double
    float
    int8_t
    uint8_t

cdef extern from "simd/simd.h" nogil:
    enum:
        ELEMENT_FLOAT64
        ELEMENT_FLOAT32
        ELEMENT_INT8
        ELEMENT_UINT8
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


cdef const Loops* simd

cdef inline const MatrixLoops* loops_for(const element* _values) noexcept nogil:
    if element is double:
        return &simd.matrix[<int> ELEMENT_FLOAT64]
    elif element is float:
        return &simd.matrix[<int> ELEMENT_FLOAT32]
    elif element is int8_t:
        return &simd.matrix[<int> ELEMENT_INT8]
    else:
        return &simd.matrix[<int> ELEMENT_UINT8]


cdef inline double sparse_dot(idx count, const element* values, const int* rows,
                              const double* vector) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef idx i = 0
    while i + 4 <= count:  # four sums, so that no addition waits for the one before
        a += values[i] * vector[rows[i]]
        b += values[i + 1] * vector[rows[i + 1]]
        c += values[i + 2] * vector[rows[i + 2]]
        d += values[i + 3] * vector[rows[i + 3]]
        i += 4
    while i < count:
        a += values[i] * vector[rows[i]]
        i += 1
    return (a + b) + (c + d)


cdef inline void interleave(idx m, const double* vectors, idx width, idx stride,
                            double* panel) noexcept nogil:
    """panel[i, b] = vectors[b, i], so that one cache line serves an entry of a sparse column."""
    cdef idx i, b
    for i in range(m):
        for b in range(PANEL_WIDTH):
            panel[i * PANEL_WIDTH + b] = vectors[b * stride + i] if b < width else 0
