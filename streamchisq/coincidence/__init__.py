"""Several detectors' triggers to candidates."""
