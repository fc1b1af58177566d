from maxent_sensing.kernels.team cimport Team

cdef class Routes:
    cdef Team team
    cdef Py_ssize_t index
    cdef double[:, :, ::1] corners, places
    cdef double[:, ::1] goals, aims, headings, slack, bases, rests
    cdef double[::1] arrivals, marks
    cdef double x, y

    cdef void advance(self, Py_ssize_t c, double metres) noexcept
    cdef void drive(self, Py_ssize_t c, double[::1] seconds, double cruise, double under_way, double carrot) noexcept
    cdef double turned(self, Py_ssize_t c, Py_ssize_t j, double turn) noexcept
