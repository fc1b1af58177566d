cdef void merge(double[:, ::1] into, Py_ssize_t a, double[:, ::1] rows, Py_ssize_t b, double weight, Py_ssize_t d) noexcept
cdef double spread(double[:, ::1] rows, Py_ssize_t a, Py_ssize_t size, Py_ssize_t d) noexcept
