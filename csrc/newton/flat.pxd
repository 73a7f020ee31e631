from .active_set cimport ActiveSet
from .penalty cimport Penalty


cdef void center_classes(Penalty penalty, double* w, bint penalized) noexcept nogil


cdef void hold_one_class(Penalty penalty, ActiveSet active, const double* anchor,
                         double* image) noexcept nogil
