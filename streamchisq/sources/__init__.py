"""Strain in: files and simulation."""
