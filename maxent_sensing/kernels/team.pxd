from maxent_sensing.kernels.roadmap cimport Graph

cpdef double wrapped(double angle) noexcept

cdef class Team:
    cdef double[:, ::1] table, region, ways
    cdef Graph graph
    cdef Py_ssize_t size
    cdef double period, separation
    cdef object ahead

    cdef double distance(self, Py_ssize_t i, double[:, ::1] places, Py_ssize_t c) noexcept
    cdef bint drives(self, Py_ssize_t i, double[:, ::1] goals, Py_ssize_t c) noexcept
    cdef bint confine(self, double[:, ::1] places, Py_ssize_t c) noexcept
    cdef void step(self, Py_ssize_t i, double[:, ::1] goals, double[:, ::1] aims, double[:, ::1] out, Py_ssize_t c) noexcept
    cdef bint crowds(self, Py_ssize_t i, double[:, ::1] places, Py_ssize_t c, double share, double[:, ::1] taken) noexcept
    cdef bint is_unsafe(self, Py_ssize_t i, double[:, ::1] steps, Py_ssize_t c, double[:, ::1] taken) noexcept
    cdef void note(self, Py_ssize_t i, double[:, ::1] goals, double[:, ::1] aims, Py_ssize_t c) noexcept
    cdef void detour(self, Py_ssize_t i, double[:, ::1] goals, double[:, ::1] steps, double[:, ::1] taken)
    cpdef double turned(self, Py_ssize_t i, double yaw, double turn, double most, double base, double seconds) noexcept
