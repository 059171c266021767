"""Raw strain to over-whitened strain, as a stream."""
