"""Waveforms, and their preparation for the engine."""
