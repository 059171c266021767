"""The sampling of time and frequency that conditioning, templates and the engine share."""

import numpy as np

RATE = 2048
"""Conditioned strain has this many samples a second."""
BINS = 2048
"""A frame is 2 s long. Its spectrum has this many bins, and its SNR series as many samples."""
BIN_WIDTH = 0.5
F_HIGH = 960.0
"""The search ends here, below the resampler's roll-off."""
BAND_BINS = 1920
"""The bins under ``F_HIGH``."""
FREQUENCIES = np.arange(BINS) * BIN_WIDTH
BAND = FREQUENCIES[:BAND_BINS]
BIN_EDGES = (np.arange(BAND_BINS + 1) - 0.5) * BIN_WIDTH

# The engine works on one window a second. Its times count from the window's GPS second.
FRAME_START = -0.375
"""Frame j of over-whitened strain starts at j / 2 + FRAME_START."""
BLOCK_START = 0.125
"""A window gives SNRs for one second from here, so that clustering can see past its second."""
LEAD = 0.75
"""A filter may reach this far before its t = 0, and 1 - LEAD after it."""

LEAST_SHARE = 0.2
"""A peak is dropped if holes have taken all but this share of its template's power."""
THINNEST_BAND = 0.25
"""A χ² band lies on whole bins. With less than this part of an equal share, it joins the next."""
