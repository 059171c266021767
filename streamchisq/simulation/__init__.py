"""Simulated strain: noise, and the glitches and chirps to add to any stream."""
