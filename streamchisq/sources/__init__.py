"""Strain in: files, live feeds and simulation."""
