"""A streaming matched-filter search for gravitational waves, with Allen's χ² test."""
