cdef class Forecast:
    cdef double[:, :, ::1] position, explained
    cdef double[:, ::1] information, shrink
    cdef double[::1] errors
    cdef readonly object unmeasured
    cdef Py_ssize_t size

    cdef double invert(self, Py_ssize_t t, double scale) noexcept
    cdef void make_round(self) noexcept
    cdef double error(self, Py_ssize_t t, double scale) noexcept
    cdef double least_scale(self, Py_ssize_t t, double aim) noexcept
    cpdef double after_fix(self, Py_ssize_t t, double effort) noexcept
