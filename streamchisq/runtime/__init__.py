"""Numba, FFTW and LAL at run time, and keeping on disk what is slow to make."""
