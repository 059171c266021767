"""Compiling kernels, and keeping on disk what is slow to make."""
