"""The classical algorithms, compiled by Numba."""
