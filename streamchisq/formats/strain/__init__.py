"""Strain in HDF5, in text and in NumPy's files."""
