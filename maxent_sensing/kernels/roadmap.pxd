from maxent_sensing.kernels.walls cimport Walls

cdef class Graph:
    cdef Walls walls
    cdef double[:, ::1] places, costs
    cdef Py_ssize_t[:, ::1] squares
    cdef Py_ssize_t[::1] parts, starts, ends, rows, owners
    cdef float[:, ::1] scans
    cdef double spacing, clearance, reach
    cdef Py_ssize_t stride, scanned

    cdef Py_ssize_t nearest(self, double x, double y, Py_ssize_t part, bint in_sight) noexcept
    cpdef Py_ssize_t entry(self, double x, double y) noexcept
    cdef Py_ssize_t exit(self, Py_ssize_t entry, double[:, ::1] goals, Py_ssize_t c) noexcept
    cdef Py_ssize_t[::1] search(self, Py_ssize_t entry, Py_ssize_t[::1] exits, Py_ssize_t kind)
    cdef Py_ssize_t scan_of(self, Py_ssize_t node, double reach)
    cpdef routes(self, double x, double y, double[:, ::1] goals, bint is_wide)
