"""The Mesa models, their equilibrium solvers and the numba kernels."""
