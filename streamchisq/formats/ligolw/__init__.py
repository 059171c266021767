"""LIGO_LW XML."""
