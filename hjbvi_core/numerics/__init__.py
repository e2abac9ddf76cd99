"""What any scheme may use: compiled kernels, grids, linear solvers, interpolation, quadrature and control search."""
