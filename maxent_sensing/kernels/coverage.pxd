from maxent_sensing.kernels.routes cimport Routes
from maxent_sensing.kernels.team cimport Team

cdef double within(double bearing, double yaw, double half, double sharpness) noexcept

cdef class Coverage:
    cdef Team team
    cdef double[:, :, ::1] futures, unserved
    cdef double[:, ::1] left, total
    cdef double[::1] worths, presence, spans, boxes, shares, bearings, distances
    cdef Py_ssize_t[::1] kept, seen
    cdef float[::1] depths
    cdef Py_ssize_t count, visible
    cdef double eye_x, eye_y, intruded
    cdef double patience, memory, trust, hysteresis, edge, terminal

    cdef void begin(self, Routes routes, object sight)
    cdef void release(self, Py_ssize_t i) noexcept
    cdef void look(self, Routes routes, Py_ssize_t c, Py_ssize_t j)
    cdef double weight(self, Py_ssize_t j, double waits) noexcept
    cdef void take(self, Py_ssize_t i, double[:, ::1] served) noexcept
