"""A job, and its search of several detectors."""
