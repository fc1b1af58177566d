cdef double bearing_of(double x, double y) noexcept

cdef class Walls:
    cdef float[:, ::1] clearances
    cdef int[:, ::1] faces, starts
    cdef double left, bottom, cosine, sine, cell, body

    cdef double column(self, double x, double y) noexcept
    cdef double row(self, double x, double y) noexcept
    cpdef double at(self, double x, double y) noexcept
    cdef double narrowest(self, double x, double y, double dx, double dy) noexcept
    cdef bint blocks(self, double x, double y, double dx, double dy) noexcept
    cdef void walk(self, double x, double y, double dx, double dy, double draw, double foresight, double[::1] out) noexcept
    cpdef void scan(self, double x, double y, double reach, float[::1] depths) noexcept
