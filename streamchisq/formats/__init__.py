"""Readers and writers of the field's small files: banks, spectra and lists."""
