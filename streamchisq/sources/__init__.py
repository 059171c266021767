"""Strain in: files and live feeds."""
